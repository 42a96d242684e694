// All that the panel knows of its server.

import { Signal } from "../signal.js";
import { Connection } from "./connection.js";
import { Latest } from "./coalescer.js";
import { Mirror, nameOf } from "./patch-store.js";

/** @import { Edit, End, Status } from "../types.js" */

const STATUS_MS = 500;

export class Session {
  // The calls on one connection wait for each other. With three, a note never waits for a file to load, and an
  // edit never waits behind a curve or a backlog of sound.
  editing = new Connection();
  playing = new Connection();
  watching = new Connection();
  mirror = new Mirror(this.editing);

  /** @type {Status | undefined} */
  status;
  /** @type {Signal<Status>} */
  reported = new Signal();
  /** @type {Signal<boolean>} */
  online = new Signal();

  #poll = new Latest(async () => {
    /** @type {Status | undefined} */
    const status = await this.editing.call("server.status").catch(() => undefined);
    if (!status) return;
    // Another version of the server has another panel.
    if (this.status && this.status.version !== status.version) location.reload();
    this.status = status;
    this.reported.emit(status);
  });

  constructor() {
    const connections = [this.editing, this.playing, this.watching];
    for (const connection of connections) {
      connection.changed.listen(() => this.online.emit(connections.every((each) => each.isOpen)));
    }
    this.mirror.replaced.listen(() => this.#poll.offer());
    setInterval(() => document.hidden || this.#poll.offer(), STATUS_MS);
  }

  /**
   * A call that changes the status, which is then fetched at once.
   * @param {string} method
   * @param {object} [params]
   */
  command(method, params) {
    return this.editing.call(method, params).finally(() => this.#poll.offer());
  }

  /** @param {Edit[]} edits */
  edit(edits) {
    return this.editing.call("patch.edit", { edits });
  }

  /**
   * @param {End} param
   * @param {unknown} value Null restores the default.
   */
  set(param, value) {
    return this.editing.call("param.set", { param: nameOf(param), value });
  }
}

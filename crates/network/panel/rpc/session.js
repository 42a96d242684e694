// The panel's connections to the server, its copy of the patch, and the server's status.

import { Emitter } from "../emitter.js";
import { Connection } from "./connection.js";
import { Coalescer } from "./coalescer.js";
import { PatchStore, nameOf } from "./patch-store.js";

/** @import { Edit, Endpoint, Status } from "../types.js" */

const STATUS_MS = 500;

export class Session {
  // The calls on one connection wait for each other. With three, a note never waits for a file to load, and an
  // edit never waits behind a curve or a backlog of sound.
  editing = new Connection();
  playing = new Connection();
  watching = new Connection();
  store = new PatchStore(this.editing);

  /** @type {Status | undefined} */
  status;
  /** @type {Emitter<Status>} */
  statusChanged = new Emitter();
  /** @type {Emitter<boolean>} */
  online = new Emitter();

  #poll = new Coalescer(async () => {
    /** @type {Status | undefined} */
    const status = await this.editing.call("server.status").catch(() => undefined);
    if (!status) return;
    // Another version of the server has another panel.
    if (this.status && this.status.version !== status.version) location.reload();
    this.status = status;
    this.statusChanged.emit(status);
  });

  constructor() {
    const connections = [this.editing, this.playing, this.watching];
    for (const connection of connections) {
      connection.changed.listen(() => this.online.emit(connections.every((each) => each.isOpen)));
    }
    this.store.replaced.listen(() => this.#poll.submit());
    setInterval(() => document.hidden || this.#poll.submit(), STATUS_MS);
  }

  /**
   * A call that changes the status, which is then fetched at once.
   * @param {string} method
   * @param {object} [params]
   */
  command(method, params) {
    return this.editing.call(method, params).finally(() => this.#poll.submit());
  }

  /** @param {Edit[]} edits */
  edit(edits) {
    return this.editing.call("patch.edit", { edits });
  }

  /**
   * @param {Endpoint} param
   * @param {unknown} value Null restores the default.
   */
  set(param, value) {
    return this.editing.call("param.set", { param: nameOf(param), value });
  }
}

// The notes that this page holds down, and those that are down on the server.

import { Emitter } from "../emitter.js";

/** @import { Connection } from "../rpc/connection.js" */

export class Notes {
  /** The keys that should be lit. @type {Emitter<Set<number>>} */
  changed = new Emitter();
  /** The page has released every note: it lost the focus or the server, or Panic was pressed. */
  releasedAll = new Emitter();
  /** The key under each finger or computer key. @type {Map<string, number>} */
  #held = new Map();
  /** @type {number[]} */
  #sounding = [];
  #connection;

  /** @param {Connection} connection */
  constructor(connection) {
    this.#connection = connection;
    connection.subscribe("note", {}, ({ keys }) => {
      this.#sounding = keys;
      this.#announce();
    });
    connection.changed.listen(() => {
      this.#sounding = [];
      this.releaseAll();
    });
    // A key that is released while another window has the focus sends no event.
    window.addEventListener("blur", () => this.releaseAll());
    window.addEventListener("pagehide", () => this.releaseAll());
    document.addEventListener("visibilitychange", () => document.hidden && this.releaseAll());
  }

  /**
   * Whatever `holder` held before is released after the new key is down, so that a slide is legato.
   * @param {string} holder
   * @param {number} key
   * @param {number} velocity 1 to 127.
   */
  press(holder, key, velocity) {
    const before = this.#held.get(holder);
    if (before === key || !this.#connection.isOpen) return;
    if (!this.#isHeld(key)) this.#connection.callIgnoringErrors("note.on", { key, velocity, while_connected: true });
    this.#held.set(holder, key);
    this.#releaseKey(before);
  }

  /** @param {string} holder */
  release(holder) {
    const key = this.#held.get(holder);
    if (this.#held.delete(holder)) this.#releaseKey(key);
  }

  releaseAll() {
    for (const holder of this.#held.keys()) this.release(holder);
    this.releasedAll.emit();
    this.#announce();
  }

  /** @param {number[]} bytes A MIDI message. */
  send(bytes) {
    return this.#connection.call("midi.send", { bytes });
  }

  /** @param {number} key */
  #isHeld(key) {
    return [...this.#held.values()].includes(key);
  }

  /** @param {number | undefined} key */
  #releaseKey(key) {
    if (key !== undefined && !this.#isHeld(key)) this.#connection.callIgnoringErrors("note.off", { key });
    this.#announce();
  }

  #announce() {
    this.changed.emit(new Set([...this.#sounding, ...this.#held.values()]));
  }
}

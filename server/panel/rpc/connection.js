// JSON-RPC over one WebSocket, which is opened again for as long as it takes.

import { Signal } from "../signal.js";

const RETRY_MS = { first: 200, most: 2000 };
/** A network that has gone does not close sockets, so a quiet one is asked for a sign of life. */
const WATCH_MS = 1500;
const MOST_QUIET_WATCHES = 5;

/** A call that was refused, or could not be made. */
export class Refusal extends Error {
  /** @param {{message: string, data?: {problem?: string, hint?: string, line?: number}}} error */
  constructor({ message, data }) {
    super((data?.line ? `line ${data.line}: ` : "") + (data?.problem ?? message));
    this.hint = data?.hint;
  }
}

const offline = () => new Refusal({ message: "the server cannot be reached" });

/**
 * @typedef {object} Stream
 * @property {string} name
 * @property {object} params
 * @property {(result: any) => void} receive
 * @property {(why: Refusal) => void} [ended]
 */

export class Connection {
  isOpen = false;
  /** @type {Signal<boolean>} */
  changed = new Signal();
  /** @type {WebSocket | undefined} */
  #socket;
  #nextId = 1;
  #retryMs = RETRY_MS.first;
  #quietWatches = 0;
  /** @type {Map<number, {resolve: (result: any) => void, reject: (why: Refusal) => void}>} */
  #calls = new Map();
  /** @type {Set<Stream>} */
  #wanted = new Set();
  /** By the server's id. @type {Map<unknown, Stream>} */
  #running = new Map();

  constructor() {
    this.#connect();
    setInterval(() => this.#watch(), WATCH_MS);
  }

  /**
   * @param {string} method
   * @param {object} params
   * @returns {Promise<any>}
   */
  call(method, params = {}) {
    return new Promise((resolve, reject) => this.#send(method, params, resolve, reject));
  }

  /**
   * For a call whose failure there is no use in reporting.
   * @param {string} method
   * @param {object} params
   */
  tell(method, params = {}) {
    this.call(method, params).catch(() => {});
  }

  /**
   * Starts `name.subscribe`, now and after each reconnection. Returns the function that stops it.
   * @param {Stream["name"]} name
   * @param {Stream["params"]} params
   * @param {Stream["receive"]} receive
   * @param {Stream["ended"]} [ended] Called if the server refuses or ends it.
   */
  subscribe(name, params, receive, ended) {
    const stream = { name, params, receive, ended };
    this.#wanted.add(stream);
    if (this.isOpen) this.#start(stream);
    return () => this.#stop(stream);
  }

  /** @param {Stream} stream */
  #start(stream) {
    /** @param {unknown} id */
    const started = (id) => {
      this.#running.set(id, stream);
      if (!this.#wanted.has(stream)) this.#stop(stream);
    };
    this.#send(`${stream.name}.subscribe`, stream.params, started, (why) => this.isOpen && this.#end(stream, why));
  }

  /** @param {Stream} stream */
  #stop(stream) {
    this.#wanted.delete(stream);
    for (const [subscription, running] of this.#running) {
      if (running !== stream) continue;
      this.#running.delete(subscription);
      this.tell(`${stream.name}.unsubscribe`, { subscription });
    }
  }

  /**
   * @param {Stream} stream
   * @param {Refusal} why
   */
  #end(stream, why) {
    if (!this.#wanted.has(stream)) return;
    this.#stop(stream);
    stream.ended?.(why);
  }

  /**
   * @param {string} method
   * @param {object} params
   * @param {(result: any) => void} resolve
   * @param {(why: Refusal) => void} reject
   */
  #send(method, params, resolve, reject) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return reject(offline());
    const id = this.#nextId++;
    this.#calls.set(id, { resolve, reject });
    this.#socket.send(JSON.stringify({ jsonrpc: "2.0", id, method, params }));
  }

  #connect() {
    this.#quietWatches = 0;
    this.#socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/rpc`);
    this.#socket.onclose = () => this.#drop();
    this.#socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#socket.onopen = () => {
      [this.isOpen, this.#retryMs] = [true, RETRY_MS.first];
      this.changed.emit(true);
      for (const stream of this.#wanted) this.#start(stream);
    };
  }

  /** @param {any} message */
  #receive({ id, result, error, params }) {
    this.#quietWatches = 0;
    const stream = this.#running.get(params?.subscription);
    if (stream && params.result?.ended) this.#end(stream, new Refusal({ message: params.result.ended }));
    else if (stream && params.result) stream.receive(params.result);
    // A request that was too big to be read is answered with no id. It is the oldest, since calls go in order.
    const answered = error && id === null ? this.#calls.keys().next().value : id;
    const call = this.#calls.get(answered);
    this.#calls.delete(answered);
    if (error) call?.reject(new Refusal(error));
    else call?.resolve(result);
  }

  #watch() {
    if (!this.#socket) return;
    this.#quietWatches += 1;
    if (this.#quietWatches > MOST_QUIET_WATCHES) this.#drop();
    // This changes nothing, and unlike `server.status` it never waits for the editor with notes behind it.
    else if (this.#quietWatches === 2) this.tell("patch.unsubscribe", { subscription: "none" });
  }

  #drop() {
    if (this.#socket) Object.assign(this.#socket, { onopen: null, onmessage: null, onclose: null }).close();
    const wasOpen = this.isOpen;
    [this.#socket, this.isOpen] = [undefined, false];
    for (const call of this.#calls.values()) call.reject(offline());
    this.#calls.clear();
    this.#running.clear();
    setTimeout(() => this.#connect(), this.#retryMs);
    this.#retryMs = Math.min(this.#retryMs * 2, RETRY_MS.most);
    if (wasOpen) this.changed.emit(false);
  }
}

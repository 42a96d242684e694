// JSON-RPC over one WebSocket, which reconnects whenever it is lost.

import { Emitter } from "../emitter.js";

const RETRY_MS = { initial: 200, max: 2000 };
/** A lost network does not close sockets, so an idle connection is pinged this often. */
const KEEPALIVE_MS = 1500;
const MAX_IDLE_CHECKS = 5;

/** A call that was refused, or could not be made. */
export class RpcError extends Error {
  /** @param {{message: string, data?: {problem?: string, hint?: string, line?: number}}} error */
  constructor({ message, data }) {
    super((data?.line ? `line ${data.line}: ` : "") + (data?.problem ?? message));
    this.hint = data?.hint;
  }
}

const offline = () => new RpcError({ message: "the server cannot be reached" });

/**
 * @typedef {object} Stream
 * @property {string} name
 * @property {object} params
 * @property {(result: any) => void} receive
 * @property {(error: RpcError) => void} [ended]
 */

export class Connection {
  isOpen = false;
  /** @type {Emitter<boolean>} */
  changed = new Emitter();
  /** @type {WebSocket | undefined} */
  #socket;
  #nextId = 1;
  #retryMs = RETRY_MS.initial;
  #idleChecks = 0;
  /** @type {Map<number, {resolve: (result: any) => void, reject: (error: RpcError) => void}>} */
  #calls = new Map();
  /** @type {Set<Stream>} */
  #wanted = new Set();
  /** By the server's id. @type {Map<unknown, Stream>} */
  #running = new Map();

  constructor() {
    this.#connect();
    setInterval(() => this.#keepAlive(), KEEPALIVE_MS);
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
   * For a call whose failure is not worth reporting.
   * @param {string} method
   * @param {object} params
   */
  callIgnoringErrors(method, params = {}) {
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
    this.#send(`${stream.name}.subscribe`, stream.params, started, (error) => this.isOpen && this.#end(stream, error));
  }

  /** @param {Stream} stream */
  #stop(stream) {
    this.#wanted.delete(stream);
    for (const [subscription, running] of this.#running) {
      if (running !== stream) continue;
      this.#running.delete(subscription);
      this.callIgnoringErrors(`${stream.name}.unsubscribe`, { subscription });
    }
  }

  /**
   * @param {Stream} stream
   * @param {RpcError} error
   */
  #end(stream, error) {
    if (!this.#wanted.has(stream)) return;
    this.#stop(stream);
    stream.ended?.(error);
  }

  /**
   * @param {string} method
   * @param {object} params
   * @param {(result: any) => void} resolve
   * @param {(error: RpcError) => void} reject
   */
  #send(method, params, resolve, reject) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return reject(offline());
    const id = this.#nextId++;
    this.#calls.set(id, { resolve, reject });
    this.#socket.send(JSON.stringify({ jsonrpc: "2.0", id, method, params }));
  }

  #connect() {
    this.#idleChecks = 0;
    this.#socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/rpc`);
    this.#socket.onclose = () => this.#drop();
    this.#socket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#socket.onopen = () => {
      this.isOpen = true;
      this.#retryMs = RETRY_MS.initial;
      this.changed.emit(true);
      for (const stream of this.#wanted) this.#start(stream);
    };
  }

  /** @param {any} message */
  #receive({ id, result, error, params }) {
    this.#idleChecks = 0;
    const stream = this.#running.get(params?.subscription);
    if (stream && params.result?.ended) this.#end(stream, new RpcError({ message: params.result.ended }));
    else if (stream && params.result) stream.receive(params.result);
    // A request that was too big to be read is answered with no id. It is the oldest, since calls go in order.
    const answered = error && id === null ? this.#calls.keys().next().value : id;
    const call = this.#calls.get(answered);
    this.#calls.delete(answered);
    if (error) call?.reject(new RpcError(error));
    else call?.resolve(result);
  }

  #keepAlive() {
    if (!this.#socket) return;
    this.#idleChecks += 1;
    if (this.#idleChecks > MAX_IDLE_CHECKS) this.#drop();
    // This changes nothing, and unlike `server.status` it never waits for the editor with notes behind it.
    else if (this.#idleChecks === 2) this.callIgnoringErrors("patch.unsubscribe", { subscription: "none" });
  }

  #drop() {
    if (this.#socket) Object.assign(this.#socket, { onopen: null, onmessage: null, onclose: null }).close();
    const wasOpen = this.isOpen;
    this.#socket = undefined;
    this.isOpen = false;
    for (const call of this.#calls.values()) call.reject(offline());
    this.#calls.clear();
    this.#running.clear();
    setTimeout(() => this.#connect(), this.#retryMs);
    this.#retryMs = Math.min(this.#retryMs * 2, RETRY_MS.max);
    if (wasOpen) this.changed.emit(false);
  }
}

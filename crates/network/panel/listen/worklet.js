// Plays the buffer on the browser's audio thread.

import { JitterBuffer } from "./jitter-buffer.js";

/**
 * TypeScript has no library for this scope.
 * @type {{
 *   sampleRate: number,
 *   AudioWorkletProcessor: new () => {port: MessagePort},
 *   registerProcessor: (name: string, processor: unknown) => void,
 * }}
 */
const scope = /** @type {any} */ (globalThis);

class Listener extends scope.AudioWorkletProcessor {
  #buffer = new JitterBuffer(scope.sampleRate);

  constructor() {
    super();
    this.port.onmessage = ({ data }) => this.#buffer.push(data.samples, data.sampleRate);
  }

  /**
   * @param {Float32Array[][]} _inputs
   * @param {Float32Array[][]} outputs
   */
  process(_inputs, outputs) {
    this.#buffer.pull(outputs[0]);
    return true;
  }
}

scope.registerProcessor("listener", Listener);

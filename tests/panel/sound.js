// Reads and measures sound.

import { readFileSync } from "node:fs";

/** The left channel of a stereo WAV file of 16 or 24 bits or floats, and its rate. */
export function readWav(path) {
  const bytes = readFileSync(path);
  const format = bytes.indexOf("fmt ") + 8;
  const rate = bytes.readUInt32LE(format + 4);
  const size = bytes.readUInt16LE(format + 14) / 8;
  const samples = [];
  for (let at = bytes.indexOf("data", format) + 8; at + 2 * size <= bytes.length; at += 2 * size) {
    samples.push(size === 4 ? bytes.readFloatLE(at) : bytes.readIntLE(at, size) / 2 ** (8 * size - 1));
  }
  return { samples, rate };
}

/** Of a plain wave, in Hz: by the median time between its rises through zero, which a gap does not move. */
export function pitchOf({ samples, rate }) {
  const rises = [];
  for (let index = 1; index < samples.length; index++) {
    const before = samples[index - 1];
    const after = samples[index];
    if (before < -1e-4 && after >= 0) rises.push(index - after / (after - before));
  }
  const periods = rises.slice(1).map((rise, index) => rise - rises[index]);
  return periods.length < 20 ? NaN : rate / periods.sort((a, b) => a - b)[periods.length >> 1];
}

/** How far `hertz` is from a MIDI key's pitch. */
export const centsFrom = (key, hertz) => Math.abs(1200 * Math.log2(hertz / 440) - 100 * (key - 69));

/** For the page: `window.heard()` then gives the latest samples on their way to the loudspeakers. */
export function tapAudioOutput() {
  const connect = AudioNode.prototype.connect;
  AudioNode.prototype.connect = function (target) {
    const analyser = new AnalyserNode(this.context, { fftSize: 8192 });
    connect.call(this, analyser);
    window.heard = () => {
      const samples = new Float32Array(analyser.fftSize);
      analyser.getFloatTimeDomainData(samples);
      return {
        samples: [...samples],
        rate: this.context.sampleRate,
        by: this.constructor.name,
        state: this.context.state,
      };
    };
    return connect.call(this, target);
  };
}

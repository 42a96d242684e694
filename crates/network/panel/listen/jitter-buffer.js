// A jitter buffer: audio arrives in bursts by the server's clock, and is played evenly by the browser's.

import { clamp } from "../range.js";

/** Frames. A power of two, and over a second at any rate. */
const CAPACITY = 1 << 18;
/** Seconds that should be left when the buffer is at its lowest. Each gap raises that, and it then sinks slowly. */
const MARGIN = { min: 0.015, max: 0.4, growth: 1.6, shrinkage: 0.98 };
/** The buffer's lowest level is reviewed this often, in seconds. */
const REVIEW_SECONDS = 1;
/** In seconds. A smaller surplus is left, one over `JUMP` is skipped, and those between are played off faster. */
const SLACK = 0.004;
const JUMP = 0.06;
/** 3.5 cents, which is far more than two clocks differ by. */
const MAX_DRIFT = 0.002;
const FADE = 0.004;

export class JitterBuffer {
  #channels = [new Float32Array(CAPACITY), new Float32Array(CAPACITY)];
  /** Frames since the start. `#read` has a fraction. */
  #written = 0;
  #read = 0;
  #sourceRate = 48_000;
  #outputRate;
  #speed = 1;
  #margin = MARGIN.min;
  #isPlaying = false;
  /** In frames. */
  #burst = 0;
  #skip = 0;
  #gain = 0;
  #review = { lowest: Infinity, seconds: 0 };

  /** @param {number} outputRate In Hz. */
  constructor(outputRate) {
    this.#outputRate = outputRate;
  }

  /**
   * @param {Int16Array} samples Interleaved left and right.
   * @param {number} sampleRate
   */
  push(samples, sampleRate) {
    this.#sourceRate = sampleRate;
    this.#burst = samples.length / 2;
    const [left, right] = this.#channels;
    for (let index = 0; index < samples.length; index += 2, this.#written++) {
      left[this.#written % CAPACITY] = samples[index] / 32_768;
      right[this.#written % CAPACITY] = samples[index + 1] / 32_768;
    }
    if (this.#written - this.#read >= CAPACITY) {
      this.#isPlaying = false;
      this.#gain = 0;
    }
  }

  /** @param {Float32Array[]} outputs Left and right, to be filled. */
  pull(outputs) {
    const frames = outputs[0].length;
    const step = (this.#sourceRate / this.#outputRate) * this.#speed;
    if (!this.#isPlaying) this.#start(frames * step);
    const fadeFrames = FADE * this.#sourceRate + 4;
    const fadeStep = 1 / (FADE * this.#outputRate);
    for (let frame = 0; frame < frames; frame++) {
      // Underruns and skips both happen behind a short fade, so neither clicks.
      const isUnderrun = this.#written - this.#read < fadeFrames;
      const isOpen = this.#isPlaying && !isUnderrun && this.#skip === 0;
      this.#gain = clamp(this.#gain + (isOpen ? fadeStep : -fadeStep), 0, 1);
      for (let channel = 0; channel < 2; channel++)
        outputs[channel][frame] = this.#gain * this.#sample(this.#channels[channel]);
      if (this.#gain > 0) this.#read += step;
      else if (this.#isPlaying) this.#correctDrift(isUnderrun);
    }
    if (this.#isPlaying) this.#watch(frames / this.#outputRate);
  }

  /** @param {number} needed Frames for one pull. */
  #start(needed) {
    const wanted = Math.ceil(this.#margin * this.#sourceRate + needed + this.#burst);
    if (this.#written - this.#read < wanted) return;
    this.#read = this.#written - wanted;
    this.#isPlaying = true;
    this.#skip = 0;
    this.#speed = 1;
    this.#review = { lowest: Infinity, seconds: 0 };
  }

  /** @param {boolean} isUnderrun */
  #correctDrift(isUnderrun) {
    if (isUnderrun) {
      this.#isPlaying = false;
      this.#margin = Math.min(this.#margin * MARGIN.growth, MARGIN.max);
    } else this.#read = Math.min(this.#read + this.#skip, this.#written);
    this.#skip = 0;
  }

  /** @param {number} seconds Those just played. */
  #watch(seconds) {
    const review = this.#review;
    review.lowest = Math.min(review.lowest, (this.#written - this.#read) / this.#sourceRate);
    review.seconds += seconds;
    if (review.seconds < REVIEW_SECONDS) return;
    const surplus = review.lowest - this.#margin;
    if (surplus > JUMP) this.#skip = Math.floor(surplus * this.#sourceRate);
    const isMild = Math.abs(surplus) > SLACK && surplus <= JUMP;
    this.#speed = 1 + (isMild ? clamp(surplus / (8 * REVIEW_SECONDS), -MAX_DRIFT, MAX_DRIFT) : 0);
    this.#margin = Math.max(this.#margin * MARGIN.shrinkage, MARGIN.min);
    review.lowest = Infinity;
    review.seconds = 0;
  }

  /**
   * A Catmull-Rom curve through the four samples around the read position.
   * @param {Float32Array} ring
   */
  #sample(ring) {
    const whole = Math.floor(this.#read);
    const t = this.#read - whole;
    const a = ring[(whole + CAPACITY - 1) % CAPACITY];
    const b = ring[whole % CAPACITY];
    const c = ring[(whole + 1) % CAPACITY];
    const d = ring[(whole + 2) % CAPACITY];
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)));
  }
}

// The oscilloscope. It chooses its own range.

import { showValue } from "../controls/units.js";
import { Plot, colour } from "./plot.js";

/** @import { ScopeFrame } from "../types.js" */

const MIN_RANGE = 0.02;
/** The range shrinks only after this many frames have stayed well within it, so that a decay is seen to decay. */
const SHRINK_AFTER_FRAMES = 45;
const SILENCE = 1e-4;

/**
 * The smallest round number that holds `peak`.
 * @param {number} peak
 */
function rangeFor(peak) {
  const decade = 10 ** Math.floor(Math.log10(peak));
  return decade * ([1, 2, 3, 4, 6, 8].find((step) => step * decade >= peak * 0.999) ?? 10);
}

export class Scope {
  #plot = new Plot("scope", () => this.#paint());
  /** @type {ScopeFrame} */
  #frame = { window: 0.02, samples: [] };
  #role = "audio";
  #range = 1;
  #peak = 0;
  #recent = { frames: 0, peak: 0 };

  /**
   * @param {number} window In seconds.
   * @param {string} role
   */
  clear(window, role) {
    this.#frame = { window, samples: [] };
    this.#role = role;
    this.#peak = 0;
    this.#recent = { frames: SHRINK_AFTER_FRAMES, peak: 0 };
    this.#plot.redraw();
  }

  /** @param {ScopeFrame} frame */
  show(frame) {
    const peak = frame.samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);
    if (peak === 0 && this.#peak === 0 && this.#frame.samples.length > 0) return;
    const recent = (this.#recent = { frames: this.#recent.frames + 1, peak: Math.max(this.#recent.peak, peak) });
    if (recent.peak > SILENCE && (peak > this.#range || recent.frames > SHRINK_AFTER_FRAMES)) {
      this.#range = rangeFor(Math.max(recent.peak, MIN_RANGE));
      this.#recent = { frames: 0, peak };
    }
    this.#frame = frame;
    this.#peak = peak;
    this.#plot.redraw();
  }

  #paint() {
    const { window, samples } = this.#frame;
    const times = [0, 0.25, 0.5, 0.75, 1].map((at) => ({ at, label: at === 0 ? "0" : showValue(at * window, "s") }));
    const levels = [0, 0.25, 0.5, 0.75, 1].map((at) => ({ at, label: showValue((2 * at - 1) * this.#range, "none") }));
    this.#plot.axes("Scope", this.#peak > SILENCE ? `peak ${this.#peak.toPrecision(2)}` : "", times, levels);
    this.#plot.trace(
      samples.map((sample) => (sample / this.#range + 1) / 2),
      colour(this.#role),
    );
  }
}

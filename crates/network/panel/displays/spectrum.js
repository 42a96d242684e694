// The spectrum, on a scale of octaves.

import { rounded, showValue } from "../controls/units.js";
import { clamp, logPosition } from "../range.js";
import { Plot, colour } from "./plot.js";

/** @import { SpectrumFrame } from "../types.js" */

export const FLOOR_DB = -96;
/** @type {SpectrumFrame} */
export const NO_SPECTRUM = { frame: 0, low: 20, high: 20_000, levels: [] };

/**
 * From 0 at the floor to 1 at full scale.
 * @param {number} level In dB.
 */
export const heightOf = (level) => clamp(1 - level / FLOOR_DB, 0, 1);

/**
 * @param {SpectrumFrame} frame
 * @param {number[]} frequencies
 */
export function frequencyTicks({ low, high }, frequencies) {
  const shown = frequencies.filter((hertz) => hertz >= low && hertz <= high);
  return shown.map((hertz) => ({
    at: logPosition(hertz, low, high),
    label: hertz < 1000 ? `${hertz}` : `${hertz / 1000}k`,
  }));
}

export class Spectrum {
  #plot = new Plot("spectrum", () => this.#paint());
  #frame = NO_SPECTRUM;
  #role = "audio";
  #loudest = FLOOR_DB;

  /** @param {string} role */
  clear(role) {
    this.#frame = NO_SPECTRUM;
    this.#role = role;
    this.#loudest = FLOOR_DB;
    this.#plot.redraw();
  }

  /** @param {SpectrumFrame} frame */
  show(frame) {
    const loudest = Math.max(FLOOR_DB, ...frame.levels);
    if (loudest > FLOOR_DB || this.#loudest > FLOOR_DB || this.#frame === NO_SPECTRUM) this.#plot.redraw();
    this.#frame = frame;
    this.#loudest = loudest;
  }

  #paint() {
    const plot = this.#plot;
    const { low, high, levels } = this.#frame;
    const hertz = low * (high / low) ** ((levels.indexOf(this.#loudest) + 0.5) / levels.length);
    const reading =
      this.#loudest > FLOOR_DB
        ? `${showValue(Math.round(this.#loudest), "dB")} near ${showValue(rounded(hertz, 2), "Hz")}`
        : "";
    const across = frequencyTicks(this.#frame, [50, 100, 200, 500, 1000, 2000, 5000, 10_000]);
    const up = [0, -24, -48, -72, FLOOR_DB].map((level) => ({ at: heightOf(level), label: showValue(level, "none") }));
    plot.axes("Spectrum, dB by Hz", reading, across, up);
    plot.trace(levels.map(heightOf), colour(this.#role));
    plot.context.lineTo(plot.x(1), plot.y(0));
    plot.context.lineTo(plot.x(0), plot.y(0));
    plot.context.fillStyle = `${colour(this.#role)}28`;
    plot.context.fill();
  }
}

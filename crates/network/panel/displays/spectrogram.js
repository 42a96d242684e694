// The last few seconds of the spectrum, with level as brightness.

import { html } from "../dom.js";
import { clamp } from "../range.js";
import { Plot } from "./plot.js";
import { FLOOR_DB, NO_SPECTRUM, frequencyTicks, heightOf } from "./spectrum.js";

/** @import { SpectrumFrame } from "../types.js" */

const SECONDS = 8;
const COLUMNS_PER_SECOND = 30;
const COLUMNS = SECONDS * COLUMNS_PER_SECOND;
/** Red, green, blue and opacity, evenly spaced from the floor to full scale. */
const RAMP = [
  [20, 30, 70, 0],
  [38, 58, 118, 200],
  [128, 76, 140, 255],
  [226, 128, 84, 255],
  [250, 206, 124, 255],
  [255, 250, 235, 255],
];

/** @param {number} level In dB. */
function shade(level) {
  const position = heightOf(level) * (RAMP.length - 1);
  const below = Math.min(Math.floor(position), RAMP.length - 2);
  return RAMP[below].map((part, index) => part + (RAMP[below + 1][index] - part) * (position - below));
}

export class Spectrogram {
  #plot = new Plot("spectrogram", () => this.#paint());
  /** A ring of columns, in which `#next` is the oldest. */
  #history = /** @type {CanvasRenderingContext2D} */ (html("canvas", { width: COLUMNS }).getContext("2d"));
  #next = 0;
  #frame = NO_SPECTRUM;
  #silentColumns = 0;

  clear() {
    this.#history.reset();
    this.#plot.redraw();
  }

  /**
   * @param {SpectrumFrame} frame
   * @param {number} sampleRate
   */
  show(frame, sampleRate) {
    const { levels } = frame;
    if (this.#history.canvas.height !== levels.length) this.#history.canvas.height = levels.length;
    // Columns follow the server's clock, so the time axis holds when frames are dropped.
    const [before, now] = [this.#frame, frame].map((each) =>
      Math.floor((each.frame / sampleRate) * COLUMNS_PER_SECOND),
    );
    const columns = clamp(now - before, 0, COLUMNS);
    this.#frame = frame;
    this.#silentColumns = Math.max(...levels) > FLOOR_DB ? 0 : this.#silentColumns + columns;
    if (this.#silentColumns > 2 * COLUMNS) return;

    const column = new ImageData(
      Uint8ClampedArray.from(levels.flatMap((_, row) => shade(levels[levels.length - 1 - row]))),
      1,
    );
    // Of a long gap, such as a freeze, nothing is known.
    const gap = new ImageData(1, levels.length);
    for (let left = columns; left > 0; left--) {
      this.#history.putImageData(left > COLUMNS_PER_SECOND / 2 ? gap : column, this.#next, 0);
      this.#next = (this.#next + 1) % COLUMNS;
    }
    this.#plot.redraw();
  }

  #paint() {
    const plot = this.#plot;
    const { canvas } = this.#history;
    const times = [0, 0.25, 0.5, 0.75, 1].map((at) => ({ at, label: at === 1 ? "now" : `−${(1 - at) * SECONDS} s` }));
    plot.axes("Spectrogram, Hz by time", "", times, frequencyTicks(this.#frame, [100, 1000, 10_000]));
    const top = plot.y(1);
    const height = plot.y(0) - plot.y(1);
    const seam = Math.round(plot.x(1 - this.#next / COLUMNS));
    const older = COLUMNS - this.#next;
    plot.context.drawImage(canvas, this.#next, 0, older, canvas.height, plot.x(0), top, seam - plot.x(0), height);
    plot.context.drawImage(canvas, 0, 0, this.#next, canvas.height, seam, top, plot.x(1) - seam, height);
  }
}

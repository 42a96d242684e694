// A canvas with labelled axes, which is drawn at most once a frame and at the screen's own resolution.

import { byId } from "../dom.js";

/** @typedef {{at: number, label: string}} Tick `at` is from 0 to 1, across or up. */

const MARGIN = { left: 38, right: 10, top: 20, bottom: 18 };
const style = getComputedStyle(document.documentElement);

/** @param {string} name A colour of the style sheet. */
export const colour = (name) => style.getPropertyValue(`--${name}`);

export class Surface {
  width = 0;
  height = 0;
  #isDue = false;
  #paint;

  /**
   * @param {string} id
   * @param {() => void} paint
   */
  constructor(id, paint) {
    const canvas = /** @type {HTMLCanvasElement} */ (byId(id));
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.#paint = paint;
    new ResizeObserver(() => {
      this.width = canvas.clientWidth;
      this.height = canvas.clientHeight;
      canvas.width = this.width * devicePixelRatio;
      canvas.height = this.height * devicePixelRatio;
      this.context.scale(devicePixelRatio, devicePixelRatio);
      this.context.font = `10px ${style.fontFamily}`;
      this.redraw();
    }).observe(canvas);
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.context.clearRect(0, 0, this.width, this.height);
      if (this.width > 0) this.#paint();
    });
  }
}

export class Plot extends Surface {
  /** @param {number} at */
  x(at) {
    return MARGIN.left + at * (this.width - MARGIN.left - MARGIN.right);
  }

  /** @param {number} at */
  y(at) {
    return this.height - MARGIN.bottom - at * (this.height - MARGIN.top - MARGIN.bottom);
  }

  /**
   * @param {string} title
   * @param {string} reading Shown at the top right.
   * @param {Tick[]} across
   * @param {Tick[]} up
   */
  axes(title, reading, across, up) {
    const { context } = this;
    context.fillStyle = colour("grid");
    for (const { at } of across) context.fillRect(Math.round(this.x(at)), this.y(1), 1, this.y(0) - this.y(1));
    for (const { at } of up) context.fillRect(this.x(0), Math.round(this.y(at)), this.x(1) - this.x(0), 1);

    Object.assign(context, { fillStyle: colour("dim"), textBaseline: "middle", textAlign: "right" });
    context.fillText(reading, this.x(1), MARGIN.top / 2);
    for (const { at, label } of up) context.fillText(label, this.x(0) - 5, this.y(at) - (at === 0 ? 3 : 0));
    context.textAlign = "left";
    context.fillText(title, this.x(0), MARGIN.top / 2);
    let free = 0;
    for (const { at, label } of across) {
      const { width } = context.measureText(label);
      const left = Math.min(this.x(at) - width / 2, this.width - width - 4);
      if (left < free) continue;
      context.fillText(label, left, this.height - MARGIN.bottom / 2 + 1);
      free = left + width + 6;
    }
  }

  /**
   * Draws evenly spaced values from 0 to 1 as a line, and leaves its path for the caller to fill.
   * @param {number[]} values
   * @param {string} stroke
   */
  trace(values, stroke) {
    const { context } = this;
    context.beginPath();
    values.forEach((value, index) => context.lineTo(this.x(index / (values.length - 1)), this.y(value)));
    Object.assign(context, { strokeStyle: stroke, lineWidth: 1.5, lineJoin: "bevel" }).stroke();
  }
}

// A small graph of what a module does, as the server has measured it.

import { configure, html, svg } from "../dom.js";
import { showValue } from "../controls/units.js";
import { Coalescer } from "../rpc/coalescer.js";
import { clamp, logPosition } from "../range.js";

/** @import { Connection } from "../rpc/connection.js" */
/** @import { Box, Response } from "../types.js" */
/** @import { CurveKind } from "./card-layout.js" */

/** The least time between two measurements of one module, so that a sweeping knob costs the server little. */
const PAUSE_MS = 70;
const INSET = 4;

/**
 * Each gives where a point goes, from 0 to 1 across and up; the guide lines; and the level that is filled from.
 * @type {Record<CurveKind, (response: Response) => {
 *   at: (x: number, y: number) => number[], across: number[], up: number[], base: number, caption: string}>}
 */
const SCALES = {
  envelope: ({ x, gate_closes = 0 }) => {
    const seconds = x[x.length - 1];
    return { at: (x, y) => [x / seconds, y], across: [gate_closes / seconds], up: [], base: 0, caption: "" };
  },
  frequency: ({ y }) => {
    const top = Math.max(12, ...y);
    /** @type {(x: number, y: number) => number[]} */
    const at = (x, y) => [logPosition(x, 20, 20_000), (y + 42) / (top + 42)];
    return {
      at,
      across: [100, 1000, 10_000].map((hertz) => at(hertz, 0)[0]),
      up: [at(20, 0)[1]],
      base: -1,
      caption: "",
    };
  },
  transfer: ({ y }) => {
    const top = Math.max(1, ...y.map(Math.abs));
    const caption = top > 1.05 ? `±${showValue(top, "none", 2)}` : "";
    return { at: (x, y) => [(x + 1) / 2, (y / top + 1) / 2], across: [0.5], up: [0.5], base: 0.5, caption };
  },
};
const NAMES = { envelope: "shape", frequency: "frequency response", transfer: "transfer curve" };

export class Curve {
  #guides = svg("path", { class: "guides" });
  #area = svg("path", { class: "area" });
  #line = svg("path", { class: "line" });
  #caption = html("span");
  #measured = "";
  #measure;

  /**
   * @param {Connection} connection
   * @param {string} id
   * @param {{kind: CurveKind, box: Box}} place
   */
  constructor(connection, id, { kind, box }) {
    const graph = svg(
      "svg",
      { width: box.width, height: box.height, "aria-hidden": "true" },
      this.#guides,
      this.#area,
      this.#line,
    );
    this.element = html(
      "div",
      { class: "curve", role: "img", "aria-label": `${id}: ${NAMES[kind]}` },
      graph,
      this.#caption,
    );
    this.#measure = new Coalescer(async () => {
      const response = await connection.call("module.response", { id, kind }).catch(() => undefined);
      if (response) this.#draw(response, kind, box);
      else this.#measured = "";
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    });
  }

  /** @param {string} state Differs whenever the curve may. */
  follow(state) {
    if (state !== this.#measured) this.#measure.submit();
    this.#measured = state;
  }

  /**
   * @param {Response} response
   * @param {CurveKind} kind
   * @param {Box} box
   */
  #draw(response, kind, { width, height }) {
    const { at, across, up, base, caption } = SCALES[kind](response);
    const inset = kind === "envelope" ? INSET : 0;
    /** @param {number} x */
    const left = (x) => (inset + x * (width - 2 * inset)).toFixed(1);
    /** @param {number} y */
    const top = (y) => clamp(INSET + (1 - y) * (height - 2 * INSET), 0, height).toFixed(1);
    const points = response.x.map((x, index) => at(x, response.y[index])).map(([x, y]) => `${left(x)} ${top(y)}`);
    const guides = [...across.map((x) => `M${left(x)} 0V${height}`), ...up.map((y) => `M0 ${top(y)}H${width}`)];
    configure(this.#guides, { d: guides.join("") });
    configure(this.#line, { d: `M${points.join("L")}` });
    configure(this.#area, { d: `M${left(0)} ${top(base)}L${points.join("L")}L${left(1)} ${top(base)}` });
    this.#caption.textContent = caption;
  }
}

// How a knob's turn, from 0 to 1, is spread over its values. The curves are those of the module descriptions.

import { clamp, logPosition } from "../range.js";
import { rounded } from "./units.js";

/** @import { ParamInfo } from "../types.js" */

/** An integer with more steps than this gets a curve that is fine at the low end. */
const MOST_EVEN_STEPS = 128;

export class Travel {
  /** @param {ParamInfo} param */
  constructor(param) {
    this.from = param.travel?.[0] ?? param.min;
    this.to = param.travel?.[1] ?? param.max;
    this.isWhole = param.kind === "integer";
    this.curve = param.curve ?? (this.to - this.from > MOST_EVEN_STEPS ? "cubic" : "linear");
    /** Where the lit arc starts: at zero for a knob that goes as far each way. */
    this.origin = this.from === -this.to ? 0.5 : 0;
  }

  /** @param {number} position */
  value(position) {
    const { from, to, curve } = this;
    const span = to - from;
    const value =
      curve === "log" ? from * (to / from) ** position : from + span * position ** (curve === "cubic" ? 3 : 1);
    if (this.isWhole) return Math.round(value);
    // Without this, zero in the middle of a travel would come out as 1e-16.
    const grain = curve === "linear" ? 10 ** (Math.floor(Math.log10(span)) - 4) : 1e-9;
    return clamp(rounded(Math.round(value / grain) * grain, 4), from, to);
  }

  /** @param {number} value */
  position(value) {
    const { from, to, curve } = this;
    const held = clamp(value, from, to);
    if (curve === "log") return logPosition(held, from, to);
    return ((held - from) / (to - from)) ** (curve === "cubic" ? 1 / 3 : 1);
  }

  /**
   * The value a little way on. It differs from `value` unless that is at the end.
   * @param {number} value
   * @param {number} turn
   */
  step(value, turn) {
    if (this.isWhole) return clamp(value + Math.sign(turn) * Math.ceil(Math.abs(turn) * 100), this.from, this.to);
    let next = value;
    for (let far = turn; next === value && Math.abs(far) < 1; far *= 2) {
      next = this.value(clamp(this.position(value) + far, 0, 1));
    }
    return next;
  }
}

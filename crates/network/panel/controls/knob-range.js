// Converts between a knob's normalised position, from 0 to 1, and its value.

import { clamp, logPosition } from "../range.js";
import { rounded } from "./units.js";

/** @import { ParamInfo } from "../types.js" */

/** An integer with more steps than this gets a curve that is fine at the low end. */
const MAX_LINEAR_STEPS = 128;

export class KnobRange {
  /** @param {ParamInfo} param */
  constructor(param) {
    this.from = param.travel?.[0] ?? param.min;
    this.to = param.travel?.[1] ?? param.max;
    this.isInteger = param.kind === "integer";
    this.curve = param.curve ?? (this.to - this.from > MAX_LINEAR_STEPS ? "cubic" : "linear");
    /** Where the value arc starts: at zero for a knob that goes as far each way. */
    this.origin = this.from === -this.to ? 0.5 : 0;
  }

  /** @param {number} position */
  value(position) {
    const { from, to, curve } = this;
    const span = to - from;
    const value =
      curve === "log" ? from * (to / from) ** position : from + span * position ** (curve === "cubic" ? 3 : 1);
    if (this.isInteger) return Math.round(value);
    // Without this, zero in the middle of a range would come out as 1e-16.
    const resolution = curve === "linear" ? 10 ** (Math.floor(Math.log10(span)) - 4) : 1e-9;
    return clamp(rounded(Math.round(value / resolution) * resolution, 4), from, to);
  }

  /** @param {number} value */
  position(value) {
    const { from, to, curve } = this;
    const clamped = clamp(value, from, to);
    if (curve === "log") return logPosition(clamped, from, to);
    return ((clamped - from) / (to - from)) ** (curve === "cubic" ? 1 / 3 : 1);
  }

  /**
   * The value one step further. It differs from `value` unless that is at the end.
   * @param {number} value
   * @param {number} turn
   */
  step(value, turn) {
    if (this.isInteger) return clamp(value + Math.sign(turn) * Math.ceil(Math.abs(turn) * 100), this.from, this.to);
    let next = value;
    for (let far = turn; next === value && Math.abs(far) < 1; far *= 2) {
      next = this.value(clamp(this.position(value) + far, 0, 1));
    }
    return next;
  }
}

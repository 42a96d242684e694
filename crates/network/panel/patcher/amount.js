/** @import { ParamInfo } from "../types.js" */

/** @type {Record<string, number | undefined>} */
const BY_UNIT = { Hz: 1, cents: 50, semitones: 2, dB: 6 };

/**
 * The amount of a new cable: enough to be heard, and not so much that it ruins a live sound.
 * @param {ParamInfo} [knob] None for a plain input.
 */
export function defaultAmount(knob) {
  if (!knob) return 1;
  const [from, to] = knob.travel ?? [knob.min, knob.max];
  return BY_UNIT[knob.unit] ?? Math.min((to - from) / 4, knob.unit === "s" ? 0.1 : 1);
}

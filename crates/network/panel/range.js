// Arithmetic on ranges.

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/**
 * Where `value` lies from `low` (0) to `high` (1), with equal ratios equally far apart.
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export function logPosition(value, low, high) {
  return Math.log(value / low) / Math.log(high / low);
}

// Values as musicians read them. What they type is read by the server.

const NOTE_NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
/** @type {Record<string, string | undefined>} */
const SYMBOLS = { Hz: " Hz", s: " s", dB: " dB", cents: " ct", semitones: " st", octaves: " oct" };

/** @param {number} key 60 is C4. */
export function noteName(key) {
  return `${NOTE_NAMES[key % 12]}${Math.floor(key / 12) - 1}`;
}

/**
 * @param {number} value
 * @param {number} figures
 */
export function rounded(value, figures) {
  return Number(value.toPrecision(figures));
}

/**
 * @param {number} value
 * @param {string} unit
 * @param {number} figures
 */
export function showValue(value, unit, figures = 3) {
  if (unit === "key" && value >= 0) return noteName(value);
  const size = rounded(Math.abs(value), figures);
  let scaled = value;
  let symbol = SYMBOLS[unit] ?? "";
  if (unit === "Hz" && size >= 1000) {
    scaled = value / 1000;
    symbol = " kHz";
  }
  if (unit === "s" && size > 0 && size < 1) {
    scaled = value * 1000;
    symbol = " ms";
  }
  const number = Math.abs(scaled) >= 10 ** figures ? Math.round(scaled) : rounded(scaled, figures);
  return `${Number(number.toFixed(figures + 1))}${symbol}`.replace("-", "−");
}

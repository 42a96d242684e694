// The computer's keys as a piano. They go by position, so every layout has the same shape.

import { isTyping } from "../dom.js";
import { COMPUTER_KEYS_OFFSET, DEFAULT_VELOCITY } from "./piano.js";

/** @import { Notes } from "./notes.js" */
/** @import { Piano } from "./piano.js" */

/** From C up, named as on a US keyboard. */
const LETTERS = [..."AWSEDFTGYHUJKOLP;'"];
const CODES = LETTERS.map((letter) => ({ ";": "Semicolon", "'": "Quote" })[letter] ?? `Key${letter}`);
/** @type {Record<string, number | undefined>} */
const OCTAVES = { KeyZ: -1, KeyX: 1 };

/**
 * @param {Notes} notes
 * @param {Piano} piano
 */
export function startComputerKeys(notes, piano) {
  piano.label(LETTERS);
  // Only some browsers say what is printed on the keys.
  /** @type {Promise<Map<string, string>> | undefined} */
  const layout = Reflect.get(navigator, "keyboard")?.getLayoutMap();
  layout
    ?.then((map) => piano.label(CODES.map((code, step) => map.get(code)?.toUpperCase() ?? LETTERS[step])))
    .catch(() => {});

  /** @param {KeyboardEvent} event */
  const press = (event) => {
    // macOS sends no release for a key that is released while Command is down.
    if (event.key === "Meta") CODES.forEach((code) => notes.release(code));
    const step = CODES.indexOf(event.code);
    const octaves = OCTAVES[event.code];
    if (isTyping(event) || event.ctrlKey || event.metaKey || event.altKey || (step < 0 && !octaves)) return;
    // Or a list that has the focus would jump to the choice with that initial.
    event.preventDefault();
    if (event.repeat) return;
    if (octaves) piano.shift(octaves);
    else notes.press(event.code, piano.lowest + COMPUTER_KEYS_OFFSET + step, DEFAULT_VELOCITY);
  };
  window.addEventListener("keydown", press, { capture: true });
  window.addEventListener("keyup", (event) => notes.release(event.code), { capture: true });
}

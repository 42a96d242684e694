// The pitch bend, which springs back, and the mod wheel, which stays.

import { byId, configure, html } from "../dom.js";
import { followDrag } from "../drag.js";
import { Coalescer } from "../rpc/coalescer.js";
import { clamp } from "../range.js";

/** @import { Notes } from "./notes.js" */

const BEND = { max: 16_383, centre: 8192 };
/** @type {Record<string, number | undefined>} */
const KEY_STEPS = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1 };

/**
 * @param {Notes} notes
 * @param {object} wheel
 * @param {string} wheel.label
 * @param {string} wheel.name What is printed on it.
 * @param {number} wheel.max
 * @param {number} [wheel.rest] The value that it springs back to.
 * @param {(value: number) => number[]} wheel.message
 */
function wheel(notes, { label, name, max, rest, message }) {
  const element = html(
    "div",
    { class: "wheel", role: "slider", tabindex: 0, "aria-label": label },
    html("i"),
    html("span", {}, name),
  );
  let value = rest ?? 0;
  /** What the server has, so that a bend whose release was lost with the connection is corrected afterwards. */
  let sent = value;
  /** @type {Coalescer<number>} */
  const sender = new Coalescer((next) =>
    notes.send(message(next)).then(
      () => (sent = next),
      () => {},
    ),
  );
  /** @param {number} next */
  const set = (next) => {
    value = Math.round(clamp(next, 0, max));
    element.style.setProperty("--position", String(value / max));
    element.setAttribute("aria-valuenow", String(value));
    if (value !== sent || sender.isBusy) sender.submit(value);
  };
  const release = () => set(rest ?? value);
  notes.releasedAll.listen(release);
  release();
  return configure(element, {
    "aria-orientation": "vertical",
    "aria-valuemax": max,
    // From where it is grabbed, so that a touch alone changes nothing.
    pointerdown: (press) => {
      const start = value;
      const perPixel = max / element.clientHeight;
      followDrag(press, { move: (event) => set(start + (press.clientY - event.clientY) * perPixel), end: release });
    },
    keydown: (event) => {
      const step = KEY_STEPS[event.key];
      if (step) set(value + (step * max) / 16);
    },
    keyup: (event) => KEY_STEPS[event.key] && release(),
    blur: release,
    contextmenu: (event) => event.preventDefault(),
  });
}

/** @param {Notes} notes */
export function startWheels(notes) {
  byId("wheels").append(
    wheel(notes, {
      label: "Pitch bend",
      name: "bend",
      max: BEND.max,
      rest: BEND.centre,
      message: (value) => [0xe0, value & 0x7f, value >> 7],
    }),
    wheel(notes, { label: "Mod wheel", name: "mod", max: 127, message: (value) => [0xb0, 1, value] }),
  );
}

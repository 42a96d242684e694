// A knob, turned by pointer, wheel or keys.

import { closest, configure, html, svg } from "../dom.js";
import { followDrag } from "../drag.js";
import { Coalescer } from "../rpc/coalescer.js";
import { reportFailure } from "../overlay/notice.js";
import { clamp } from "../range.js";
import { KnobRange } from "./knob-range.js";
import { showValue } from "./units.js";

/** @import { ParamInfo } from "../types.js" */

/** Pixels of drag for the whole range. */
const DRAG_PIXELS = 240;
const FINE = 0.1;
/** A pointer this many pixels to the side turns finely, which a finger can do without a Shift key. */
const FINE_DISTANCE = 90;
/** A value that costs a compile and an undo step is sent once the knob has been still this long. */
const DEBOUNCE_MS = 150;
/** After a release, the server has this long to confirm the last value. Then the knob shows the patch's value. */
const SETTLE_MS = 500;
const SWEEP = 1.5 * Math.PI;
/** Of the dial, in pixels from its left and top. */
const CENTRE = 19;

/** @type {Record<string, number | undefined>} */
const KEY_TURNS = { ArrowUp: 0.01, ArrowRight: 0.01, ArrowDown: -0.01, ArrowLeft: -0.01, PageUp: 0.1, PageDown: -0.1 };

/**
 * @param {number} position
 * @param {number} radius
 */
function onDial(position, radius) {
  const angle = (position - 0.5) * SWEEP;
  return `${(CENTRE + radius * Math.sin(angle)).toFixed(2)} ${(CENTRE - radius * Math.cos(angle)).toFixed(2)}`;
}

/**
 * @param {number} a
 * @param {number} b
 * @param {number} radius
 */
function arc(a, b, radius) {
  const isLarge = Math.abs(a - b) * SWEEP > Math.PI;
  return `M${onDial(Math.min(a, b), radius)}A${radius} ${radius} 0 ${Number(isLarge)} 1 ${onDial(Math.max(a, b), radius)}`;
}

/**
 * @typedef {object} Binding
 * @property {string} label The accessible name.
 * @property {ParamInfo} param
 * @property {() => number} read
 * @property {(value: number | string | null) => Promise<unknown>} write Null restores the default.
 * @property {(knob: Knob) => void} openMenu
 * @property {() => number} [reach] The value to which cables at full level take it.
 * @property {boolean} [isCostly]
 */

export class Knob {
  #valueArc = svg("path", { class: "lit" });
  #reach = svg("path", { class: "reach" });
  #pointer = svg("path", { class: "pointer" });
  #readout = html("span", { class: "readout" });
  #value = 0;
  #isHeld = false;
  #debounceTimer = 0;
  #settleTimer = 0;

  /** @param {Binding} binding */
  constructor(binding) {
    const { label, param } = binding;
    this.binding = binding;
    this.range = new KnobRange(param);
    const track = svg("path", { class: "track", d: arc(0, 1, 14) });
    const parts = [
      track,
      this.#valueArc,
      this.#reach,
      svg("circle", { cx: CENTRE, cy: CENTRE, r: 10.5 }),
      this.#pointer,
    ];
    this.element = html(
      "div",
      { class: "knob", role: "slider", tabindex: 0, "aria-label": label, title: param.help.replaceAll("`", "") },
      html("span", { class: param.name.length > 8 ? "name long" : "name" }, param.name.replaceAll("_", " ")),
      svg("svg", { "aria-hidden": "true" }, ...parts),
      this.#readout,
    );
    configure(this.element, {
      "aria-valuemin": param.min,
      "aria-valuemax": param.max,
      pointerdown: (event) => this.#press(event),
      keydown: (event) => this.#key(event),
      wheel: (event) => this.#wheel(event),
      dblclick: () => this.#reset(),
      contextmenu: (event) => {
        event.preventDefault();
        if (!this.#isHeld) binding.openMenu(this);
      },
    });
    /** @type {Coalescer<number | null>} */
    this.sender = new Coalescer(
      async (value) => (await reportFailure(binding.write(value), this.element)) || this.#show(binding.read()),
      () => this.#settle(),
    );
    this.refresh();
  }

  /** Shows the patch's value, unless the user is still moving the knob. */
  refresh() {
    if (!this.#isHeld && !this.#debounceTimer && !this.sender.isBusy) this.#show(this.binding.read());
  }

  /** @param {number} value */
  #show(value) {
    const { param, reach, read } = this.binding;
    const position = this.range.position(value);
    const text = this.range.isInteger && param.unit === "none" ? String(value) : showValue(value, param.unit);
    const reached = reach && reach() !== read() && arc(position, this.range.position(reach()), 17.5);
    this.#value = value;
    this.#readout.textContent = text;
    configure(this.#valueArc, { d: arc(this.range.origin, position, 14) });
    configure(this.#reach, { d: reached });
    configure(this.#pointer, { d: `M${onDial(position, 4)}L${onDial(position, 9.5)}` });
    configure(this.element, { "aria-valuenow": value, "aria-valuetext": text });
  }

  /** @param {number} value */
  #turnTo(value) {
    if (value === this.#value) return;
    this.#show(value);
    clearTimeout(this.#debounceTimer);
    if (this.binding.isCostly) this.#debounceTimer = setTimeout(() => this.#send(value), DEBOUNCE_MS);
    else this.#send(value);
  }

  /** @param {number | null} value */
  #send(value) {
    clearTimeout(this.#debounceTimer);
    this.#debounceTimer = 0;
    this.sender.submit(value);
  }

  #settle() {
    clearTimeout(this.#settleTimer);
    this.#settleTimer = setTimeout(() => this.refresh(), SETTLE_MS);
  }

  #reset() {
    this.#show(this.binding.param.default);
    this.#send(null);
  }

  /** @param {PointerEvent} press */
  #press(press) {
    if (press.button !== 0 || this.#isHeld) return;
    let position = this.range.position(this.#value);
    let lastY = press.clientY;
    this.#hold(true);
    followDrag(press, {
      move: (event) => {
        const isFine = event.shiftKey || Math.abs(event.clientX - press.clientX) > FINE_DISTANCE;
        position = clamp(position + ((lastY - event.clientY) / DRAG_PIXELS) * (isFine ? FINE : 1), 0, 1);
        lastY = event.clientY;
        this.#turnTo(this.range.value(position));
      },
      end: (_, outcome) => {
        if (this.#debounceTimer) this.#send(this.#value);
        this.#hold(false);
        this.#settle();
        if (outcome !== "tapped") return;
        if (press.pointerType !== "mouse" || closest(press.target, ".readout")) this.binding.openMenu(this);
      },
    });
  }

  /** @param {boolean} isHeld */
  #hold(isHeld) {
    this.#isHeld = isHeld;
    this.element.classList.toggle("held", isHeld);
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const turn = KEY_TURNS[event.key];
    if (turn) this.#turnTo(this.range.step(this.#value, turn * (event.shiftKey ? FINE : 1)));
    else if (event.key === "Home" || event.key === "End") this.#turnTo(this.range.value(Number(event.key === "End")));
    else if (event.key === "Delete" || event.key === "Backspace") this.#reset();
    else if (event.key === "Enter") this.binding.openMenu(this);
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  /**
   * Only a knob that has the focus takes the wheel, so that panning across the patch changes no sound.
   * @param {WheelEvent} event
   */
  #wheel(event) {
    if (document.activeElement !== this.element || event.ctrlKey) return;
    event.preventDefault();
    event.stopPropagation();
    const turn = clamp(-(event.deltaY || event.deltaX) / 4000, -0.01, 0.01);
    if (turn) this.#turnTo(this.range.step(this.#value, turn * (event.shiftKey ? FINE : 1)));
  }
}

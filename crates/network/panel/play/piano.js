// Five octaves of keys, for any number of fingers.

import { noteName } from "../controls/units.js";
import { byId, closest, configure, html } from "../dom.js";
import { followDrag } from "../drag.js";
import { clamp } from "../range.js";

/** @import { Notes } from "./notes.js" */

const KEYS = 61;
const WHITE_KEYS = 36;
/** Where each key of an octave starts, in white keys. The black ones are off centre, as on a piano. */
const EDGES = [0, 0.6, 1, 1.78, 2, 3, 3.57, 4, 4.69, 5, 5.81, 6];
const BLACK_WIDTH = 0.62;
const MAX_LOWEST_KEY = 60;
/** How far above the lowest key the computer's keys begin. */
export const COMPUTER_KEYS_OFFSET = 24;
export const DEFAULT_VELOCITY = 100;

export class Piano {
  lowest = 36;
  #element = byId("piano");
  /** @type {HTMLElement[]} */
  #keys = [];
  /** @type {Set<number>} */
  #lit = new Set();
  #notes;

  /** @param {Notes} notes */
  constructor(notes) {
    this.#notes = notes;
    for (let index = 0; index < KEYS; index++) {
      const edge = 7 * Math.floor(index / 12) + EDGES[index % 12];
      const isBlack = !Number.isInteger(edge);
      const names = {
        role: "button",
        class: isBlack ? "key black" : "key white",
        tabindex: index === COMPUTER_KEYS_OFFSET ? 0 : -1,
      };
      const key = html("div", names, html("kbd"), html("span"));
      key.style.left = `${(100 * edge) / WHITE_KEYS}%`;
      key.style.width = `${(100 * (isBlack ? BLACK_WIDTH : 1)) / WHITE_KEYS}%`;
      this.#keys.push(key);
    }
    configure(
      this.#element,
      {
        pointerdown: (press) => this.#press(press),
        contextmenu: (event) => event.preventDefault(),
        keydown: (event) => this.#key(event),
        keyup: ({ key }) => (key === " " || key === "Enter") && notes.release("focus"),
        focusout: () => notes.release("focus"),
      },
      this.#keys,
    );
    byId("octave-up").addEventListener("click", () => this.shift(1));
    byId("octave-down").addEventListener("click", () => this.shift(-1));
    notes.changed.listen((lit) => this.#light(lit));
    this.shift(0);
  }

  /** @param {number} octaves */
  shift(octaves) {
    this.lowest = clamp(this.lowest + 12 * octaves, 0, MAX_LOWEST_KEY);
    this.#keys.forEach((key, index) => {
      const name = noteName(this.lowest + index);
      key.setAttribute("aria-label", name);
      key.children[1].textContent = index % 12 === 0 ? name : "";
    });
    this.#light(this.#lit);
  }

  /** @param {string[]} letters Those of the computer's keys, from `COMPUTER_KEYS_OFFSET` up. */
  label(letters) {
    letters.forEach((letter, step) => (this.#keys[COMPUTER_KEYS_OFFSET + step].children[0].textContent = letter));
  }

  /** @param {Set<number>} lit */
  #light(lit) {
    this.#lit = lit;
    this.#keys.forEach((key, index) => {
      const isDown = String(lit.has(this.lowest + index));
      if (key.getAttribute("aria-pressed") !== isDown) key.setAttribute("aria-pressed", isDown);
    });
  }

  /** @param {PointerEvent} press */
  #press(press) {
    if (press.button !== 0) return;
    const holder = `pointer ${press.pointerId}`;
    /** @param {PointerEvent} event */
    const play = ({ clientX, clientY }) => {
      const key = closest(document.elementFromPoint(clientX, clientY), ".key");
      if (!key) return;
      // Nearer the player is louder.
      const { top, height } = key.getBoundingClientRect();
      const velocity = Math.round(40 + 87 * clamp((clientY - top) / height / 0.9, 0, 1));
      this.#notes.press(holder, this.lowest + this.#keys.indexOf(key), velocity);
    };
    play(press);
    followDrag(press, { move: play, end: () => this.#notes.release(holder) });
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const index = this.#keys.indexOf(/** @type {HTMLElement} */ (event.target));
    const next = this.#keys[index + ({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? NaN)];
    if (next) {
      this.#keys[index].tabIndex = -1;
      configure(next, { tabindex: 0 }).focus();
    } else if (event.key !== " " && event.key !== "Enter") return;
    else if (!event.repeat) this.#notes.press("focus", this.lowest + index, DEFAULT_VELOCITY);
    event.preventDefault();
  }
}

// The part of the patch that is in view: pan and zoom by wheel, drag and pinch.

import { byId, closest, html } from "../dom.js";
import { followDrag, pointOf } from "../drag.js";
import { clamp } from "../range.js";
import { Emitter } from "../emitter.js";

/** @import { Box, Point } from "../types.js" */

const ZOOM = { min: 0.03, max: 2.5, mostToFit: 1.25 };
/** Below this zoom, controls would be too small to use, so cards show only their names. */
const FAR_ZOOM = 0.36;
const MARGIN = 16;
const GRID = 24;
/** While the view moves, the browser slides one picture of the patch. After this long at rest, it draws it sharp. */
const IDLE_MS = 200;

export class Viewport {
  element = byId("patcher");
  zoom = 1;
  /** True until the user pans or zooms: the view then no longer follows the patch's size. */
  isFitted = true;
  moved = new Emitter();
  tapped = new Emitter();
  #world = byId("world");
  #dots = this.element.insertBefore(html("div", { class: "dots" }), this.#world);
  /** Where the patch's origin is in the element. */
  #offset = { x: 0, y: 0 };
  #bounds = this.element.getBoundingClientRect();
  /** @type {Map<number, Point>} */
  #fingers = new Map();
  #idleTimer = 0;

  /** @param {() => void} resized */
  constructor(resized) {
    new ResizeObserver(() => {
      this.#bounds = this.element.getBoundingClientRect();
      resized();
    }).observe(this.element);
    this.element.addEventListener("pointerdown", (press) => this.#press(press));
    this.element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  get isFar() {
    return this.zoom < FAR_ZOOM;
  }

  /** In the patch's coordinates. */
  get visible() {
    const { left, top, width, height } = this.#bounds;
    return { ...this.toWorld({ x: left, y: top }), width: width / this.zoom, height: height / this.zoom };
  }

  /** In the window's coordinates. */
  get centre() {
    return { x: this.#bounds.left + this.#bounds.width / 2, y: this.#bounds.top + this.#bounds.height / 2 };
  }

  /** @param {Point} point In the window. */
  toWorld({ x, y }) {
    const { left, top } = this.#bounds;
    return { x: (x - left - this.#offset.x) / this.zoom, y: (y - top - this.#offset.y) / this.zoom };
  }

  /**
   * Shows all of `box`, in the middle.
   * @param {Box} box
   */
  frame(box) {
    const { width, height } = this.#bounds;
    const fitting = Math.min((width - 2 * MARGIN) / box.width, (height - 2 * MARGIN) / box.height);
    this.zoom = clamp(fitting, ZOOM.min, ZOOM.mostToFit);
    const x = box.x + box.width / 2;
    const y = box.y + box.height / 2;
    this.#offset = { x: width / 2 - x * this.zoom, y: height / 2 - y * this.zoom };
    this.#apply();
  }

  /**
   * Pans as little as will bring `box` into view.
   * @param {Box} box
   */
  reveal(box) {
    const view = this.visible;
    const margin = MARGIN / 2 / this.zoom;
    const x = clamp(view.x, box.x + box.width + margin - view.width, box.x - margin);
    const y = clamp(view.y, box.y + box.height + margin - view.height, box.y - margin);
    if (x !== view.x || y !== view.y) this.panBy((view.x - x) * this.zoom, (view.y - y) * this.zoom);
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  panBy(x, y) {
    this.#offset = { x: this.#offset.x + x, y: this.#offset.y + y };
    this.isFitted = false;
    this.#world.style.willChange = "transform";
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(() => (this.#world.style.willChange = ""), IDLE_MS);
    this.#apply();
  }

  /**
   * @param {number} factor
   * @param {Point} around The point of the window that stays where it is.
   */
  zoomBy(factor, around = this.centre) {
    const { x, y } = this.toWorld(around);
    const before = this.zoom;
    this.zoom = clamp(before * factor, ZOOM.min, ZOOM.max);
    this.panBy(x * (before - this.zoom), y * (before - this.zoom));
  }

  #apply() {
    const x = Math.round(this.#offset.x);
    const y = Math.round(this.#offset.y);
    const grid = Math.round(GRID * this.zoom * 2 ** Math.max(Math.ceil(Math.log2(0.7 / this.zoom)), 0));
    this.#world.style.transform = `translate(${x}px, ${y}px) scale(${this.zoom})`;
    this.#world.classList.toggle("far", this.isFar);
    this.#dots.style.transform = `translate(${x % grid}px, ${y % grid}px)`;
    this.#dots.style.backgroundSize = `${grid}px ${grid}px`;
    this.moved.emit();
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    const box = closest(event.target, "textarea");
    if (box && box === document.activeElement) return;
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
    // A pinch on a trackpad arrives as the wheel with Ctrl held.
    if (event.ctrlKey || event.metaKey)
      this.zoomBy(2 ** clamp((-event.deltaY * pixels) / 80, -0.3, 0.3), pointOf(event));
    else this.panBy(-event.deltaX * pixels, -event.deltaY * pixels);
  }

  /** @param {PointerEvent} press */
  #press(press) {
    if (press.button > 1 || (press.button === 0 && closest(press.target, ".card"))) return;
    const fingers = this.#fingers.set(press.pointerId, pointOf(press));
    followDrag(press, {
      move: (event) => {
        const before = fingers.get(press.pointerId) ?? pointOf(event);
        const now = pointOf(event);
        const other = [...fingers].find(([id]) => id !== press.pointerId)?.[1];
        fingers.set(press.pointerId, now);
        this.panBy((now.x - before.x) / fingers.size, (now.y - before.y) / fingers.size);
        if (!other) return;
        /** @param {Point} point */
        const spread = ({ x, y }) => Math.max(Math.hypot(x - other.x, y - other.y), 1);
        this.zoomBy(spread(now) / spread(before), { x: (now.x + other.x) / 2, y: (now.y + other.y) / 2 });
      },
      end: (_, outcome) => {
        fingers.delete(press.pointerId);
        if (outcome === "tapped" && fingers.size === 0 && !closest(press.target, ".cable")) this.tapped.emit();
      },
    });
  }
}

// A small dialog beside a control. Only one is open at a time.

import { closest, html } from "../dom.js";
import { boundsOf, float } from "./float.js";
import { formatError } from "./notice.js";

/** @import { Child } from "../dom.js" */
/** @import { Anchor } from "./float.js" */

/** @type {Popover | undefined} */
let current;

window.addEventListener("pointerdown", (event) => closest(event.target, ".popover") || current?.close(), true);
window.addEventListener("keydown", (event) => event.key === "Escape" && current?.close());

export class Popover {
  #problem = html("div", { class: "problem", role: "alert" });
  #opener = document.activeElement;
  #near;

  /**
   * @param {string} label
   * @param {Anchor} anchor
   * @param {string} look A class.
   */
  constructor(label, anchor, look = "") {
    this.#near = boundsOf(anchor);
    this.element = html("div", { class: `popover ${look}`, role: "dialog", "aria-label": label, tabindex: -1 });
    this.element.addEventListener("keydown", (event) => event.key === "Tab" && this.#keepFocus(event));
  }

  /** @param {Child[]} children */
  open(...children) {
    current?.close();
    current = this;
    this.element.append(...children.flatMap((child) => child || []), this.#problem);
    document.body.append(this.element);
    float(this.element, this.#near);
    // On a tablet, a focused box would bring up a keyboard over half of the page.
    const box = matchMedia("(pointer: coarse)").matches ? null : this.element.querySelector("input");
    (box ?? this.element).focus();
    box?.select();
  }

  close() {
    const hadFocus = this.element.contains(document.activeElement);
    this.element.remove();
    if (current === this) current = undefined;
    if (hadFocus && this.#opener instanceof HTMLElement) this.#opener.focus({ preventScroll: true });
  }

  /**
   * Closes once `call` has succeeded, or stays open and says why it has not.
   * @param {Promise<unknown>} call
   */
  async finish(call) {
    try {
      await call;
      this.close();
    } catch (error) {
      this.#problem.replaceChildren(...formatError(error));
      float(this.element, this.#near);
    }
  }

  /**
   * @param {string} label
   * @param {() => Promise<unknown>} call
   * @param {string} [look] A class.
   */
  button(label, call, look) {
    return html("button", { type: "button", class: look, click: () => this.finish(call()) }, label);
  }

  /**
   * A row that makes `call` when Enter is pressed in it, or its submit button is.
   * @param {() => Promise<unknown>} call
   * @param {Child[]} children
   */
  form(call, ...children) {
    /** @param {SubmitEvent} event */
    const submit = (event) => {
      event.preventDefault();
      this.finish(call());
    };
    return html("form", { class: "row", submit }, ...children);
  }

  /** @param {KeyboardEvent} event */
  #keepFocus(event) {
    /** @type {HTMLElement[]} */
    const all = Array.from(this.element.querySelectorAll("input, button, select, a"));
    const stops = all.filter((stop) => stop.offsetParent !== null);
    const [edge, opposite] = event.shiftKey ? [stops[0], stops.at(-1)] : [stops.at(-1), stops[0]];
    if (event.target !== edge) return;
    event.preventDefault();
    opposite?.focus();
  }
}

// One module in the patcher. Its controls are built only once it has been in view.

import { controlFor } from "../controls/control.js";
import { configure, html, icon, iconButton, setBounds } from "../dom.js";
import { commentText } from "../rpc/patch-store.js";
import { reportFailure, showNotice } from "../overlay/notice.js";
import { Curve } from "./curve.js";
import { HEADER, ROW } from "./card-layout.js";

/** @import { Control } from "../controls/control.js" */
/** @import { Session } from "../rpc/session.js" */
/** @import { Box, Module, Point, PortInfo } from "../types.js" */
/** @import { CardLayout } from "./card-layout.js" */

/** When zoomed out, a name fills its card: the font's size over the room for each letter, and the largest size. */
const FAR_NAME = { fill: 1.4, max: 48 };

export class Card {
  /** @type {Box} */
  box = { x: 0, y: 0, width: 0, height: 0 };
  #session;
  #actions;
  #body = html("div", { class: "body" });
  #isInView = false;
  /** The layout that the body was built for, as text. */
  #built = "";
  /** They outlive a change of layout, and with them what is being typed or turned. @type {Map<string, Control>} */
  #controls = new Map();
  /** @type {Curve | undefined} */
  #curve;
  #curveWidth = 0;
  /** @type {{bypass: HTMLElement, warning: HTMLElement} | undefined} */
  #buttons;

  /**
   * @param {Session} session
   * @param {Module} module
   * @param {CardLayout} layout
   * @param {{openMenu: (card: Card) => void, toggleFold: (card: Card) => void}} actions
   */
  constructor(session, module, layout, actions) {
    const { id, info } = module;
    this.#session = session;
    this.#actions = actions;
    this.id = id;
    this.module = module;
    this.layout = layout;
    this.header = html("div", { class: "title" }, html("b", {}, id), id !== info.type && html("span", {}, info.type));
    const names = { role: "group", "aria-label": `${id} (${info.type})`, "data-id": id, "data-family": info.family };
    this.element = html("div", { class: "card", tabindex: 0, ...names }, this.header, this.#body);
    this.header.style.height = `${HEADER}px`;
  }

  /**
   * @param {Module} module
   * @param {CardLayout} layout
   * @param {Point} corner
   */
  update(module, layout, corner) {
    this.module = module;
    this.layout = layout;
    const nameSize = Math.min((FAR_NAME.fill * layout.width) / this.id.length, FAR_NAME.max);
    this.element.style.setProperty("--far-name", `${nameSize}px`);
    this.element.classList.toggle("bypassed", module.spec.bypass === true);
    this.header.title = commentText(module.spec.comment) || module.info.help.replaceAll("`", "");
    this.moveTo(corner);
    this.#refresh();
  }

  /** @param {Point} corner */
  moveTo({ x, y }) {
    this.box = { x, y, width: this.layout.width, height: this.layout.height };
    // Not by a transform: hundreds of those make the browser's sorting of layers take longer than a frame.
    setBounds(this.element, this.box);
  }

  /** @param {boolean} isInView */
  setInView(isInView) {
    if (isInView === this.#isInView) return;
    this.#isInView = isInView;
    this.element.classList.toggle("in-view", isInView);
    this.#refresh();
  }

  /**
   * Where a port's cables end, in the patch's coordinates.
   * @param {"inputs" | "outputs"} side
   * @param {string} name
   */
  jack(side, name) {
    const y = this.layout[side].find((port) => port.name === name)?.y ?? HEADER / 2;
    return { x: this.box.x + (side === "outputs" ? this.box.width : 0), y: this.box.y + y };
  }

  /** @param {string} param */
  showParamChange(param) {
    if (!this.#isInView) return;
    this.#controls.get(param)?.refresh();
    this.#followCurve();
  }

  showWarnings() {
    const text = this.#warnings();
    if (this.#buttons) configure(this.#buttons.warning, { hidden: text === "", title: text.replaceAll("`", "") });
  }

  #warnings() {
    const own = this.#session.store.inspection.warnings.filter(({ module }) => module === this.id);
    return own.map(({ message }) => message).join(". ");
  }

  #refresh() {
    if (!this.#isInView) return;
    const layout = JSON.stringify(this.layout);
    if (layout !== this.#built) this.#build();
    this.#built = layout;
    this.#buttons ??= this.#addButtons();
    this.#buttons.bypass.setAttribute("aria-pressed", String(this.module.spec.bypass === true));
    this.showWarnings();
    for (const control of this.#controls.values()) control.refresh();
    this.#followCurve();
  }

  #followCurve() {
    this.#curve?.follow(JSON.stringify({ ...this.module.spec, ui: 0, bypass: 0 }));
  }

  #addButtons() {
    const flip = () => this.#session.set({ module: this.id, port: "bypass" }, !this.module.spec.bypass || null);
    const bypass = iconButton("power", `Bypass ${this.id}`, () => reportFailure(flip(), bypass));
    const warning = iconButton("warning", `Warning about ${this.id}`, () => showNotice(this.#warnings(), warning));
    warning.classList.add("warning");
    this.header.append(
      warning,
      bypass,
      iconButton("menu", `Menu of ${this.id}`, () => this.#actions.openMenu(this)),
    );
    return { bypass, warning };
  }

  #build() {
    const { inputs, outputs, controls, curve, fold } = this.layout;
    const focused = /** @type {HTMLElement} */ (document.activeElement);
    const hadFocus = this.#body.contains(focused);
    const parts = [
      ...inputs.map((port) => this.#jack("input", port)),
      ...outputs.map((port) => this.#jack("output", port)),
    ];
    if (curve) {
      if (!this.#curve || this.#curveWidth !== curve.box.width)
        this.#curve = new Curve(this.#session.watching, this.id, curve);
      this.#curveWidth = curve.box.width;
      parts.push(setBounds(this.#curve.element, curve.box));
    }
    for (const { param, box } of controls) {
      const control = this.#controls.get(param.name) ?? controlFor(this.#session, this.id, param);
      this.#controls.set(param.name, control);
      parts.push(setBounds(control.element, box));
    }
    if (fold) {
      const names = {
        class: "fold quiet",
        "aria-label": `All controls of ${this.id}`,
        "aria-expanded": String(!fold.hidden),
      };
      const content = fold.hidden ? [`${fold.hidden} more`, icon("down")] : [icon("up")];
      parts.push(
        setBounds(html("button", { ...names, click: () => this.#actions.toggleFold(this) }, ...content), fold.box),
      );
    }
    this.#body.replaceChildren(...parts);
    if (!hadFocus) return;
    const name = focused.getAttribute("aria-label");
    const same = focused.isConnected ? focused : parts.find((part) => part.getAttribute("aria-label") === name);
    (same ?? this.element).focus({ preventScroll: true });
  }

  /**
   * @param {"input" | "output"} side
   * @param {PortInfo & {y: number, isKnob?: boolean}} port
   * @returns {HTMLElement}
   */
  #jack(side, { name, help, role, y, isKnob }) {
    const port = `${this.id}.${name}`;
    const names = { "aria-label": `${port} ${side}`, title: help.replaceAll("`", ""), [`data-${side}`]: port };
    const jack = html(
      "button",
      { class: `jack ${side} ${role}${isKnob ? " of-knob" : ""}`, ...names },
      html("i"),
      name,
    );
    Object.assign(jack.style, { top: `${y - ROW / 2}px`, height: `${ROW}px` });
    return jack;
  }
}

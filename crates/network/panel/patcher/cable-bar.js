// The controls of the cable that was clicked: its amount, a module to insert, and removal.

import { Knob } from "../controls/knob.js";
import { openValueMenu } from "../controls/value-menu.js";
import { byId, html, iconButton } from "../dom.js";
import { nameOf } from "../rpc/patch-store.js";
import { reportFailure } from "../overlay/notice.js";
import { defaultAmount } from "./amount.js";
import { openPicker } from "./picker.js";

/** @import { Binding } from "../controls/knob.js" */
/** @import { Cable, Edit, ParamInfo } from "../types.js" */
/** @import { Patcher } from "./patcher.js" */

/** How far the knob turns each way, in default amounts. Any amount can be typed. */
const AMOUNT_RANGE = 4;

/**
 * @param {Pick<Cable, "from" | "to">} cable
 * @returns {{from: string, to: string}}
 */
export const endsOf = ({ from, to }) => ({ from: nameOf(from), to: nameOf(to) });

export class CableBar {
  /** @type {Cable | undefined} */
  cable;
  #element = byId("cable-bar");
  /** @type {Knob | undefined} */
  #knob;
  #patcher;
  #probe;

  /**
   * @param {Patcher} patcher
   * @param {(cable?: Cable) => void} probe
   */
  constructor(patcher, probe) {
    this.#patcher = patcher;
    this.#probe = probe;
  }

  /** @param {Cable} [cable] */
  choose(cable) {
    if (cable?.key === this.cable?.key) return;
    this.cable = cable;
    this.#patcher.cables.highlight({ cable: cable?.key });
    this.#probe(cable);
    this.#element.replaceChildren(...(cable ? this.#controls(cable) : []));
  }

  /** After the patch has changed. */
  update() {
    const cable = this.#patcher.session.store.cables.get(this.cable?.key ?? "");
    this.choose(cable);
    this.cable = cable;
    if (cable) this.#knob?.refresh();
  }

  remove() {
    if (this.cable)
      reportFailure(this.#patcher.session.edit([{ op: "disconnect", ...endsOf(this.cable) }]), this.#element);
  }

  /** @param {Cable} cable */
  #controls(cable) {
    const { session } = this.#patcher;
    const target = session.store.param(cable.to);
    const unit = target?.unit === "Hz" ? "octaves" : (target?.unit ?? "none");
    const max = Math.max(AMOUNT_RANGE * defaultAmount(target), Math.abs(cable.amount));
    const help = unit === "octaves" ? "Octaves for each unit of the signal" : "What the signal is multiplied by";
    /** @type {ParamInfo} */
    const param = { name: "amount", help, kind: "number", unit, min: -max, max, default: 1, curve: "linear" };
    /** @type {Binding} */
    const binding = {
      label: "Amount",
      param,
      isCostly: true,
      read: () => session.store.cables.get(cable.key)?.amount ?? cable.amount,
      write: (amount) => session.edit([{ op: "connect", ...endsOf(cable), amount: amount ?? 1 }]),
      openMenu: ({ element }) => openValueMenu({ ...binding, param: { ...param, unit: "" } }, element),
    };
    this.#knob = new Knob(binding);

    const splice = () => {
      const [from, to] = [cable.from, cable.to].map(({ module }) => this.#patcher.cards.get(module)?.box);
      const between = from && to && { x: (from.x + from.width + to.x) / 2 - 80, y: (from.y + to.y) / 2 };
      /** @type {(id: string) => Edit[]} */
      const wire = (id) => [{ op: "insert", id, ...endsOf(cable) }];
      openPicker(this.#patcher, insert, { near: between, needs: ["in", "out"], wire });
    };
    const insert = html("button", { "aria-haspopup": "dialog", click: splice }, "Insert…");
    const remove = html("button", { "aria-label": "Remove cable", click: () => this.remove() }, "Remove");
    return [this.#knob.element, insert, remove, iconButton("close", "Back to the output", () => this.choose())];
  }
}

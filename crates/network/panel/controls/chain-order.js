// The list of a chain's members, which are reordered by dragging or by buttons.

import { closest, html, iconButton } from "../dom.js";
import { followDrag } from "../drag.js";
import { membersOf } from "../rpc/patch-store.js";
import { reportFailure } from "../overlay/notice.js";
import { clamp } from "../range.js";

/** @import { PatchStore } from "../rpc/patch-store.js" */
/** @import { Control, Field } from "./control.js" */

/**
 * @param {PatchStore} store
 * @param {string} chain
 * @param {Field} field
 * @returns {Control}
 */
export function chainOrder(store, chain, { label, read, write }) {
  const list = html("ol", { "aria-label": label });
  const adder = html("select", { "aria-label": `Add to ${chain}` });
  const element = html("div", { class: "chain-order" }, list, adder);
  /** @returns {string[]} */
  const members = () => read() ?? [];
  /** @param {string[]} order */
  const reorder = (order) => reportFailure(write(order), element);
  /** @param {string} id */
  const without = (id) => members().filter((member) => member !== id);
  /**
   * @param {string} id
   * @param {number} by
   */
  const move = (id, by) => {
    const order = without(id);
    order.splice(clamp(members().indexOf(id) + by, 0, order.length), 0, id);
    return reorder(order);
  };

  /** @param {string} id */
  const row = (id) => {
    const item = html(
      "li",
      {},
      html("span", {}, id),
      iconButton("up", `Move ${id} earlier`, () => move(id, -1)),
      iconButton("down", `Move ${id} later`, () => move(id, 1)),
      iconButton("close", `Take ${id} out of ${chain}`, () => reorder(without(id))),
    );
    item.addEventListener("pointerdown", (press) => {
      if (closest(press.target, "button")) return;
      const { height } = item.getBoundingClientRect();
      /** @param {PointerEvent} event */
      const rows = (event) => (event.clientY - press.clientY) / height;
      followDrag(press, {
        move: (event) => (item.style.translate = `0 ${rows(event) * 100}%`),
        end: (event, outcome) => {
          item.style.translate = "";
          if (outcome === "dragged") move(id, Math.round(rows(event)));
        },
      });
    });
    return item;
  };

  adder.addEventListener("change", () => {
    reorder([...members(), adder.value]);
    adder.selectedIndex = 0;
  });
  const refresh = () => {
    const focused = list.contains(document.activeElement) && document.activeElement?.getAttribute("aria-label");
    list.replaceChildren(...members().map(row));
    [...list.querySelectorAll("button")].find((button) => button.getAttribute("aria-label") === focused)?.focus();
    const modules = [...store.modules.values()];
    const taken = new Set([chain, ...modules.flatMap(membersOf)]);
    const fitting = modules.filter(
      ({ id, info }) =>
        !taken.has(id) &&
        info.inputs.some(({ name }) => name === "in") &&
        info.outputs.some(({ name }) => name === "out"),
    );
    adder.replaceChildren(
      html("option", { hidden: true }, "add a member"),
      ...fitting.map(({ id }) => html("option", {}, id)),
    );
  };
  return { element, refresh };
}

// The menu of a knob or a choice: a typed value, reset, and the controllers that move it.

import { html, iconButton, textInput } from "../dom.js";
import { nameOf } from "../rpc/patch-store.js";
import { formatMessage } from "../overlay/notice.js";
import { Popover } from "../overlay/popover.js";
import { showValue } from "./units.js";

/** @import { Session } from "../rpc/session.js" */
/** @import { Endpoint, Mapping } from "../types.js" */
/** @import { Binding } from "./knob.js" */

const SOURCES = {
  cc: "CC",
  cc14: "14-bit CC",
  nrpn: "NRPN",
  note: "Note",
  bend: "Pitch bend",
  pressure: "Pressure",
  osc: "OSC",
};

/** @param {Mapping} mapping */
function sourceName(mapping) {
  const [key, name] = Object.entries(SOURCES).find(([key]) => key in mapping) ?? ["", "A controller"];
  const detail = (mapping[key] ?? true) === true ? "" : ` ${mapping[key]}`;
  return `${name}${detail}${mapping.channel ? `, channel ${mapping.channel}` : ""}`;
}

/**
 * @param {Pick<Binding, "label" | "param" | "write"> & {read: () => unknown}} binding
 * @param {Element} anchor
 * @param {{session: Session, end: Endpoint}} [learnable] The parameter that a controller can be mapped to.
 */
export function openValueMenu({ label, param, read, write }, anchor, learnable) {
  const menu = new Popover(label, anchor);
  const value = read();
  const isNumber = param.kind === "number";
  const box = textInput("Value", { value: isNumber ? showValue(Number(value), param.unit, 6) : String(value) });
  const range =
    param.unit && learnable ? ` (${showValue(param.min, param.unit)} to ${showValue(param.max, param.unit)})` : "";
  const actions = html(
    "div",
    { class: "row" },
    menu.button("Reset", () => write(null)),
  );
  const mappings = html("div");
  if (learnable) {
    const { session, end } = learnable;
    actions.append(menu.button("Learn", () => session.command("mapping.learn", { param: nameOf(end) })));
    for (const mapping of session.store.mappingsTo(end)) {
      const name = sourceName(mapping);
      const forget = iconButton("close", `Forget ${name}`, () => menu.finish(session.edit([{ op: "unmap", mapping }])));
      mappings.append(html("div", { class: "row mapping" }, html("span", {}, name), forget));
    }
  }
  menu.open(
    html("h2", {}, label),
    html("p", { class: "hint" }, ...formatMessage(param.help + range)),
    menu.form(() => write(box.value), box, html("button", { class: "primary" }, "Set")),
    mappings.hasChildNodes() && mappings,
    actions,
  );
}

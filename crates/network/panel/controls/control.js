// Makes the control for a parameter from its description, so that a new module needs no code here.

import { configure, html } from "../dom.js";
import { nameOf, valueOf } from "../rpc/patch-store.js";
import { reportFailure } from "../overlay/notice.js";
import { chainOrder } from "./chain-order.js";
import { Knob } from "./knob.js";
import { textBox } from "./text-box.js";
import { openValueMenu } from "./value-menu.js";

/** @import { Session } from "../rpc/session.js" */
/** @import { Endpoint, ParamInfo } from "../types.js" */
/** @typedef {{element: HTMLElement, refresh: () => void}} Control */
/** @typedef {{label: string, param: ParamInfo, read: () => any, write: (value: unknown) => Promise<unknown>}} Field */

/**
 * @param {Session} session
 * @param {string} id
 * @param {ParamInfo} param
 * @returns {Control}
 */
export function controlFor(session, id, param) {
  const end = { module: id, port: param.name };
  /** @type {Field} */
  const field = {
    label: nameOf(end),
    param,
    read: () => {
      const module = session.store.modules.get(id);
      return module ? valueOf(module, param) : param.default;
    },
    write: (value) => session.set(end, value),
  };
  if (param.kind === "number" || param.kind === "integer") return knob(session, end, field);
  if (param.kind === "modules") return chainOrder(session.store, id, field);
  if (param.kind !== "choice" && param.kind !== "toggle") return textBox(field);
  const control = param.kind === "choice" ? choice(field) : toggle(field);
  control.element.addEventListener("contextmenu", (event) => {
    event.preventDefault();
    openValueMenu(field, control.element, { session, end });
  });
  return control;
}

/**
 * @param {Session} session
 * @param {Endpoint} end
 * @param {Field} field
 */
function knob(session, end, field) {
  const { store } = session;
  const isContinuous = field.param.kind === "number";
  const reach = () => {
    const sum = store.cablesInto(end).reduce((total, cable) => total + cable.amount, 0);
    return field.param.unit === "Hz" ? field.read() * 2 ** sum : field.read() + sum;
  };
  const control = new Knob({
    ...field,
    reach,
    isCostly: !isContinuous,
    openMenu: ({ element }) => openValueMenu(field, element, { session, end }),
  });
  const element = configure(control.element, { "data-input": isContinuous && field.label });
  const refresh = () => {
    control.refresh();
    element.classList.toggle("mapped", store.mappingsTo(end).length > 0);
  };
  return { element, refresh };
}

/**
 * @param {Field} field
 * @param {HTMLElement} input
 */
function setting({ param }, input) {
  const name = html("span", {}, param.name.replaceAll("_", " "));
  return html("label", { class: "setting", title: param.help.replaceAll("`", "") }, name, input);
}

/** @param {Field} field */
function choice(field) {
  const choices = field.param.choices ?? [];
  const select = html(
    "select",
    { "aria-label": field.label },
    ...choices.map((name) => html("option", {}, String(name))),
  );
  const refresh = () => void (select.selectedIndex = choices.indexOf(field.read()));
  select.addEventListener(
    "change",
    async () => (await reportFailure(field.write(choices[select.selectedIndex]), select)) || refresh(),
  );
  return { element: setting(field, select), refresh };
}

/** @param {Field} field */
function toggle(field) {
  const box = html("input", { type: "checkbox", role: "switch", "aria-label": field.label });
  const refresh = () => void (box.checked = field.read());
  box.addEventListener("change", async () => (await reportFailure(field.write(box.checked), box)) || refresh());
  return { element: setting(field, box), refresh };
}

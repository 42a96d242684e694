// A module's menu: its name, comment and voicing, a copy of it, and its removal.

import { html, textInput } from "../dom.js";
import { commentText } from "../rpc/patch-store.js";
import { formatMessage } from "../overlay/notice.js";
import { Popover } from "../overlay/popover.js";

/** @import { Card } from "./card.js" */
/** @import { Patcher } from "./patcher.js" */

/** @type {[string, boolean | null][]} */
const VOICINGS = [
  ["automatic", null],
  ["one for each voice", true],
  ["shared by all voices", false],
];

/**
 * @param {Patcher} patcher
 * @param {Card} card
 */
export function openModuleMenu(patcher, card) {
  const { session } = patcher;
  const { id, spec, info } = card.module;
  const menu = new Popover(`Menu of ${id}`, card.header);
  const name = textInput("Name", { value: id });
  const comment = textInput("Comment", { value: commentText(spec.comment), placeholder: "A comment" });
  const voicings = VOICINGS.map(([text, poly]) => html("option", { selected: poly === (spec.poly ?? null) }, text));
  const voicing = html("select", { "aria-label": "Voicing" }, ...voicings);
  voicing.addEventListener("change", () =>
    menu.finish(session.set({ module: id, port: "poly" }, VOICINGS[voicing.selectedIndex][1])),
  );
  const copy = async () => void patcher.add({ ...card.module.spec, ui: null }, card.header, { near: card.box });

  menu.open(
    html("h2", {}, info.type),
    html("p", { class: "hint" }, ...formatMessage(info.help)),
    menu.form(() => session.edit([{ op: "rename", id, to: name.value.trim() }]), name, html("button", {}, "Rename")),
    menu.form(
      () => session.set({ module: id, port: "comment" }, comment.value || null),
      comment,
      html("button", {}, "Keep"),
    ),
    ["inferred", "shared"].includes(info.voicing) &&
      html("label", { class: "row" }, html("span", {}, "Voicing"), voicing),
    html(
      "div",
      { class: "row" },
      menu.button("Duplicate", copy),
      menu.button("Remove", () => session.edit([{ op: "remove", id }]), "danger"),
    ),
  );
}

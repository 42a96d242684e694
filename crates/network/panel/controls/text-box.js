// A box for a formula, a pattern, a file's name or JSON. What is refused stays in it, with the reason below.

import { VERBATIM, configure, html } from "../dom.js";
import { formatError } from "../overlay/notice.js";

/** @import { Control, Field } from "./control.js" */

/**
 * Where in `text` a message such as "line 2, column 10 of the formula" points.
 * @param {string} text
 * @param {string} message
 */
function errorOffset(text, message) {
  const found = /(?:line (\d+), )?column (\d+) of/.exec(message);
  if (!found) return undefined;
  const before = text.split("\n").slice(0, Number(found[1] ?? 1) - 1);
  return before.reduce((length, line) => length + line.length + 1, Number(found[2]) - 1);
}

/**
 * @param {Field} field
 * @returns {Control}
 */
export function textBox({ label, param, read, write }) {
  const isJson = param.kind === "data";
  const box = html("textarea", {
    ...VERBATIM,
    "aria-label": label,
    placeholder: param.name.replaceAll("_", " "),
    title: param.help.replaceAll("`", ""),
  });
  const problem = html("div", { class: "problem", role: "alert" });
  const stored = () => (isJson && read() !== undefined ? JSON.stringify(read()) : (read() ?? ""));
  /** The text that the patch held when the box last showed it. */
  let shown = "";
  /** @type {string | undefined} */
  let tried;

  /** @param {unknown} [error] */
  const report = (error) => {
    problem.replaceChildren(...(error ? formatError(error) : []));
    configure(box, { "aria-invalid": Boolean(error) && "true" });
  };
  const revert = () => {
    box.value = shown = stored();
    tried = undefined;
    report();
  };
  const commit = async () => {
    const text = box.value;
    if (text === shown) return report();
    tried = text;
    try {
      await write(text.trim() === "" ? null : isJson ? JSON.parse(text) : text);
      shown = text;
      report();
    } catch (error) {
      report(error);
      const offset = errorOffset(text, String(error));
      if (offset !== undefined && document.activeElement === box) box.setSelectionRange(offset, offset);
    }
  };
  box.addEventListener("blur", () => box.value === tried || commit());
  box.addEventListener("keydown", (event) => {
    if (event.key === "Escape") {
      revert();
      box.blur();
    } else if (event.key === "Enter" && !event.shiftKey) {
      event.preventDefault();
      commit();
    }
  });
  // A change from elsewhere must not take away what is being typed.
  const refresh = () => box.value !== stored() && box.value === shown && revert();
  return { element: html("div", { class: `text-box ${param.kind}` }, box, problem), refresh };
}

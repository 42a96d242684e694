// A list that is narrowed by typing, and chosen from by pointer or by arrows and Enter.

import { configure, html, textInput } from "../dom.js";
import { clamp } from "../range.js";

/** @typedef {{name: string, group: string, about: string, choose: () => unknown}} Entry */

/**
 * How well an entry matches a search: by its name best, then by its description. 0 is not at all.
 * @param {Entry} entry
 * @param {string} search
 */
function score(entry, search) {
  const name = entry.name.toLowerCase();
  const text = `${name} ${entry.group} ${entry.about}`.toLowerCase();
  if (!search.split(/\s+/).every((word) => text.includes(word))) return 0;
  return 1 + Number(name.includes(search)) + Number(name.startsWith(search)) + Number(name === search);
}

/**
 * @param {string} label
 * @param {Entry[]} entries
 */
export function searchList(label, entries) {
  const list = html("div", { id: "search-results", class: "results", role: "listbox", "aria-label": "Results" });
  const box = textInput(label, {
    placeholder: label,
    role: "combobox",
    "aria-controls": list.id,
    "aria-expanded": "true",
  });
  /** @type {HTMLElement[]} */
  let options = [];
  let active = 0;

  /** @param {number} index */
  const activate = (index) => {
    active = clamp(index, 0, options.length - 1);
    options.forEach((option, index) => option.setAttribute("aria-selected", String(index === active)));
    configure(box, { "aria-activedescendant": options[active]?.id });
  };
  const narrow = () => {
    const search = box.value.trim().toLowerCase();
    const found = entries.filter((entry) => score(entry, search) > 0);
    found.sort((a, b) => score(b, search) - score(a, search));
    options = found.map(({ name, group, about, choose }, index) =>
      html(
        "div",
        {
          id: `result-${index}`,
          role: "option",
          "aria-label": name,
          "data-family": group,
          title: about,
          click: choose,
        },
        html("b", {}, name),
        html("span", {}, about.replaceAll("`", "")),
        html("small", {}, group),
      ),
    );
    list.replaceChildren(...(found.length > 0 ? options : [html("p", { class: "hint" }, "Nothing matches.")]));
    list.scrollTop = 0;
    activate(0);
  };
  box.addEventListener("input", narrow);
  box.addEventListener("keydown", (event) => {
    if (event.key === "Enter") options[active]?.click();
    else if (event.key === "ArrowDown" || event.key === "ArrowUp")
      activate(active + (event.key === "ArrowUp" ? -1 : 1));
    else return;
    event.preventDefault();
    options[active]?.scrollIntoView({ block: "nearest" });
  });
  narrow();
  return [box, list];
}

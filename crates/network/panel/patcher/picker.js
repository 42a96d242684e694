// The searchable list from which a module is added.

import { Popover } from "../overlay/popover.js";
import { searchList } from "../overlay/search-list.js";

/** @import { Anchor } from "../overlay/float.js" */
/** @import { ModuleInfo } from "../types.js" */
/** @import { Arrival, Patcher } from "./patcher.js" */

/**
 * @param {Patcher} patcher
 * @param {Anchor} anchor
 * @param {Arrival & {needs?: string[]}} arrival `needs` names the ports that the module must have.
 */
export function openPicker(patcher, anchor, { needs = [], ...arrival } = {}) {
  const menu = new Popover("Add a module", anchor, "wide");
  const types = [...patcher.session.store.catalog.values()];
  const families = types.map(({ family }) => family);
  /** @param {ModuleInfo} info */
  const fits = ({ inputs, outputs }) =>
    needs.every((need) => [...inputs, ...outputs].some(({ name }) => name === need));
  const entries = types
    .filter(fits)
    .sort((a, b) => families.indexOf(a.family) - families.indexOf(b.family))
    .map(({ type, family, help }) => ({
      name: type,
      group: family,
      about: help,
      choose: () => {
        menu.close();
        patcher.add({ type }, anchor, arrival);
      },
    }));
  menu.open(...searchList("Search modules", entries));
}

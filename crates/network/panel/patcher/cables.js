// Draws the cables. They lie under the cards, but for those of the module or cable that is being looked at.

import { byId, configure, svg } from "../dom.js";
import { membersOf } from "../rpc/patch-store.js";
import { route } from "./route.js";

/** @import { PatchStore } from "../rpc/patch-store.js" */
/** @import { Endpoint } from "../types.js" */
/** @import { Card } from "./card.js" */
/** @typedef {{from: Endpoint, to: Endpoint, element: SVGGElement, raised?: SVGGElement}} Drawn */

/** In pixels from the middle of a gap between cards. A module's outputs take them in turn. */
const LANES = [-7.5, -2.5, 2.5, 7.5];
/** In a larger patch, cables go straight: looking for a way round would take too long. */
const MAX_OBSTACLES = 400;

/**
 * Each chain, joined to its first member, and each member to the next.
 * @param {PatchStore} store
 * @returns {[string, string][]}
 */
export function chainLinks(store) {
  return [...store.modules.values()].flatMap((chain) =>
    membersOf(chain).map((id, index, all) => /** @type {[string, string]} */ ([all[index - 1] ?? chain.id, id])),
  );
}

export class Cables {
  raisedLayer = byId("raised-cables");
  #layer = byId("cables");
  /** @type {Map<string, Drawn>} */
  #drawn = new Map();
  /** @type {{module?: string, cable?: string}} */
  #highlighted = {};
  #store;
  #cards;

  /**
   * @param {PatchStore} store
   * @param {Map<string, Card>} cards
   */
  constructor(store, cards) {
    this.#store = store;
    this.#cards = cards;
  }

  update() {
    /** @type {Map<string, {from: Endpoint, to: Endpoint}>} */
    const wanted = new Map(this.#store.cables);
    for (const [from, to] of chainLinks(this.#store)) {
      wanted.set(`${from} then ${to}`, { from: { module: from, port: "out" }, to: { module: to, port: "in" } });
    }
    for (const [key, { element, raised }] of this.#drawn) {
      if (wanted.has(key)) continue;
      this.#drawn.delete(key);
      element.remove();
      raised?.remove();
    }
    for (const [key, { from, to }] of wanted) {
      if (this.#drawn.has(key)) continue;
      const element = svg(
        "g",
        { "data-cable": key },
        ...["grip", "wire", "core"].map((part) => svg("path", { class: part })),
      );
      this.#drawn.set(key, { from, to, element: this.#layer.appendChild(element) });
    }
    this.restyle();
    this.redraw();
    this.highlight({});
  }

  /** Shows what each cable carries. */
  restyle() {
    for (const [key, { from, element, raised }] of this.#drawn) {
      const { role, isPerVoice, isStereo } = this.#store.signalAt(from);
      const kind = this.#store.cables.has(key) ? "cable" : "chain-link";
      const look = [kind, role, isPerVoice && "voices", isStereo && "stereo"].filter(Boolean).join(" ");
      for (const group of [element, raised])
        if (group && group.getAttribute("class") !== look) configure(group, { class: look });
    }
  }

  /** @param {string} [module] Only this module's cables need it. */
  redraw(module) {
    const obstacles = this.#cards.size > MAX_OBSTACLES ? [] : [...this.#cards.values()].map((card) => card.box);
    for (const { from, to, element, raised } of this.#drawn.values()) {
      if (module && from.module !== module && to.module !== module) continue;
      const source = this.#cards.get(from.module);
      const target = this.#cards.get(to.module);
      if (!source || !target) continue;
      const { outputs } = source.layout;
      const row = outputs.length > 1 ? outputs.findIndex(({ name }) => name === from.port) : 2;
      const lane = LANES[row % LANES.length];
      const d = route(source.jack("outputs", from.port), target.jack("inputs", to.port), obstacles, lane);
      if (element.firstElementChild?.getAttribute("d") === d) continue;
      for (const path of [...element.children, ...(raised?.children ?? [])]) configure(path, { d });
    }
  }

  /**
   * Brings a module's cables, or the chosen cable, to the front.
   * @param {{module?: string, cable?: string}} change
   */
  highlight(change) {
    const { module, cable } = Object.assign(this.#highlighted, change);
    for (const [key, drawn] of this.#drawn) {
      if (key === cable || drawn.from.module === module || drawn.to.module === module) {
        drawn.raised ??= this.raisedLayer.appendChild(/** @type {SVGGElement} */ (drawn.element.cloneNode(true)));
        configure(drawn.raised, { "data-cable": false, "data-chosen": key === cable });
      } else {
        drawn.raised?.remove();
        drawn.raised = undefined;
      }
    }
  }
}

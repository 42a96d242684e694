// Keeps the cards and cables in sync with the patch.

import { byId } from "../dom.js";
import { parseEndpoint } from "../rpc/patch-store.js";
import { reportFailure } from "../overlay/notice.js";
import { CableBar } from "./cable-bar.js";
import { Cables, chainLinks } from "./cables.js";
import { Card } from "./card.js";
import { cardLayoutOf } from "./card-layout.js";
import { openModuleMenu } from "./module-menu.js";
import { enclosing, freeSpot, overlap, pinOf, pinning, placeAll } from "./placement.js";
import { Viewport } from "./viewport.js";
import { Wiring } from "./wiring.js";

/** @import { Session } from "../rpc/session.js" */
/** @import { Anchor } from "../overlay/float.js" */
/** @import { Box, Cable, Edit, Endpoint, ModuleInfo, ModuleSpec, Point } from "../types.js" */
/** @import { CardLayout } from "./card-layout.js" */

/**
 * @typedef {object} Arrival
 * @property {Point} [at] Where the user has put the module.
 * @property {Point} [near] Where it goes if the user has placed the others.
 * @property {(id: string) => Edit[]} [wire] Edits to make in the same step.
 */

/** Cards are built in slices this long, so that a big patch never holds up a frame for long. */
const SLICE_MS = 12;

/** @param {Endpoint[]} ends */
function portsByModule(ends) {
  /** @type {Map<string, Set<string>>} */
  const ports = new Map();
  for (const { module, port } of ends) ports.set(module, (ports.get(module) ?? new Set()).add(port));
  return (/** @type {string} */ id) => ports.get(id) ?? new Set();
}

export class Patcher {
  /** @type {Map<string, Card>} */
  cards = new Map();
  /** The cards that the user is dragging, which an edit from elsewhere must not put back. @type {Set<Card>} */
  held = new Set();
  viewport = new Viewport(() => this.#refit());
  /** @type {Set<string>} */
  #unfolded = new Set();
  /** Tried after each change of the patch until it returns true. @type {(() => boolean) | undefined} */
  #onChange;
  #isVisibilityUpdatePending = false;

  /**
   * @param {Session} session
   * @param {(cable?: Cable) => void} probe Shows a cable, or else the output, in the displays.
   */
  constructor(session, probe) {
    const { store } = session;
    this.session = session;
    this.cables = new Cables(store, this.cards);
    this.cableBar = new CableBar(this, probe);
    this.wiring = new Wiring(this);
    store.replaced.listen((cause) => {
      const kept = [...store.modules.keys()].filter((id) => this.cards.has(id)).length;
      // A patch that is mostly new is shown whole. Saving a watched file is a load too, and keeps the view.
      if (kept < store.modules.size / 2 || (cause === "load" && kept < store.modules.size))
        this.viewport.isFitted = true;
      this.#update();
    });
    store.paramChanged.listen(({ module, port }) => this.cards.get(module)?.showParamChange(port));
    store.inspected.listen(() => {
      this.cables.restyle();
      for (const card of this.cards.values()) card.showWarnings();
    });
    this.viewport.moved.listen(() => this.#scheduleVisibilityUpdate());
  }

  fit() {
    this.viewport.isFitted = true;
    this.#refit();
  }

  /**
   * Makes `edits`, and calls `onChange` with each change from then on until it returns true.
   * @param {Edit[]} edits
   * @param {Anchor} anchor Where an error is shown.
   * @param {() => boolean} onChange
   */
  async editThen(edits, anchor, onChange) {
    this.#onChange = onChange;
    if (!(await reportFailure(this.session.edit(edits), anchor))) this.#onChange = undefined;
  }

  /**
   * @param {ModuleSpec} spec
   * @param {Anchor} anchor
   * @param {Arrival} arrival
   */
  add(spec, anchor, { at, near, wire }) {
    const { store } = this.session;
    const id = store.freeId(spec.type);
    const module = { id, spec, info: /** @type {ModuleInfo} */ (store.catalog.get(spec.type)) };
    const edits = [{ op: "add", id, module: spec }, ...(wire?.(id) ?? [])];
    if (at || [...store.modules.values()].some(pinOf)) {
      const { width, height } = cardLayoutOf(module, new Set(), new Set(), false);
      const centre = this.viewport.toWorld(this.viewport.centre);
      const { x, y } = at ?? near ?? { x: centre.x - width / 2, y: centre.y - height / 2 };
      edits.push(...this.#pinAll(), pinning(module, freeSpot({ x, y, width, height }, this.#boxes())));
      this.viewport.isFitted = false;
    }
    return this.editThen(edits, anchor, () => {
      const card = this.cards.get(id);
      if (card && !this.viewport.isFitted) this.viewport.reveal(card.box);
      card?.element.focus({ preventScroll: true });
      return card !== undefined;
    });
  }

  /**
   * @param {Card} card
   * @param {Point} corner
   */
  slide(card, corner) {
    this.viewport.isFitted = false;
    card.moveTo(corner);
    this.cables.redraw(card.id);
  }

  /**
   * Stores where a card has been slid to. The others are stored too, so that none of them moves from now on.
   * @param {Card} card
   */
  async keep(card) {
    const isKept = await reportFailure(
      this.session.edit([...this.#pinAll(), pinning(card.module, card.box)]),
      card.header,
    );
    this.held.delete(card);
    if (!isKept) this.#update();
  }

  tidy() {
    this.fit();
    const pinned = [...this.session.store.modules.values()].filter(pinOf);
    return this.session.edit(pinned.map((module) => pinning(module)));
  }

  #pinAll() {
    return [...this.cards.values()].filter((card) => !pinOf(card.module)).map((card) => pinning(card.module, card.box));
  }

  #boxes() {
    return [...this.cards.values()].map((card) => card.box);
  }

  #update() {
    const { store } = this.session;
    const cables = [...store.cables.values()];
    const cabled = portsByModule(cables.map(({ to }) => to));
    const mapped = portsByModule((store.patch.mappings ?? []).map(({ to }) => parseEndpoint(to ?? "")));
    /** @type {Map<string, CardLayout>} */
    const cardLayouts = new Map();
    for (const [id, module] of store.modules)
      cardLayouts.set(id, cardLayoutOf(module, cabled(id), mapped(id), this.#unfolded.has(id)));
    const links = cables.map(({ from, to }) => /** @type {[string, string]} */ ([from.module, to.module]));
    const boxes = placeAll(store.modules, cardLayouts, [...links, ...chainLinks(store)]);

    for (const [id, card] of this.cards) {
      if (store.modules.get(id)?.info.type === card.module.info.type) continue;
      if (card.element.contains(document.activeElement)) this.viewport.element.focus();
      card.element.remove();
      this.cards.delete(id);
      this.#unfolded.delete(id);
    }
    for (const [id, module] of store.modules) {
      const layout = /** @type {CardLayout} */ (cardLayouts.get(id));
      const box = /** @type {Box} */ (boxes.get(id));
      const card = this.cards.get(id) ?? new Card(this.session, module, layout, this.#actions);
      if (!this.cards.has(id)) byId("cards").append(card.element);
      this.cards.set(id, card);
      card.update(module, layout, this.held.has(card) ? card.box : box);
    }
    byId("empty").hidden = this.cards.size > 0;
    this.cables.update();
    this.cableBar.update();
    this.#refit();
    if (this.#onChange?.()) this.#onChange = undefined;
  }

  #actions = {
    /** @param {Card} card */
    openMenu: (card) => openModuleMenu(this, card),
    /** @param {Card} card */
    toggleFold: ({ id }) => {
      if (!this.#unfolded.delete(id)) this.#unfolded.add(id);
      this.#update();
    },
  };

  #refit() {
    if (this.viewport.isFitted && this.cards.size > 0) this.viewport.frame(enclosing(this.#boxes()));
    this.#scheduleVisibilityUpdate();
  }

  #scheduleVisibilityUpdate() {
    if (!this.#isVisibilityUpdatePending) requestAnimationFrame(() => this.#updateVisibility());
    this.#isVisibilityUpdatePending = true;
  }

  /** Tells each card whether it is in view. */
  #updateVisibility() {
    this.#isVisibilityUpdatePending = false;
    const { visible, isFar } = this.viewport;
    const deadline = performance.now() + SLICE_MS;
    for (const card of this.cards.values()) {
      card.setInView(!isFar && overlap(card.box, visible, 100));
      if (performance.now() > deadline) return this.#scheduleVisibilityUpdate();
    }
  }
}

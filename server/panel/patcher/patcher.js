// Keeps the cards and cables in step with the patch.

import { byId } from "../dom.js";
import { endNamed } from "../rpc/patch-store.js";
import { attempt } from "../overlay/notice.js";
import { CableBar } from "./cable-bar.js";
import { Cables, chainLinks } from "./cables.js";
import { Card } from "./card.js";
import { faceOf } from "./card-layout.js";
import { openModuleMenu } from "./module-menu.js";
import { enclosing, freeSpot, overlap, pinOf, pinning, placeAll } from "./placement.js";
import { Viewport } from "./viewport.js";
import { Wiring } from "./wiring.js";

/** @import { Session } from "../rpc/session.js" */
/** @import { Anchor } from "../overlay/float.js" */
/** @import { Box, Cable, Edit, End, ModuleInfo, ModuleSpec, Point } from "../types.js" */
/** @import { Face } from "./card-layout.js" */

/**
 * @typedef {object} Arrival
 * @property {Point} [at] Where the user has put the module.
 * @property {Point} [near] Where it goes if the user has placed the others.
 * @property {(id: string) => Edit[]} [wire] Edits to make in the same step.
 */

/** Cards are built in slices this long, so that a big patch never holds up a frame for long. */
const SLICE_MS = 12;

/** @param {End[]} ends */
function portsByModule(ends) {
  /** @type {Map<string, Set<string>>} */
  const ports = new Map();
  for (const { module, port } of ends) ports.set(module, (ports.get(module) ?? new Set()).add(port));
  return (/** @type {string} */ id) => ports.get(id) ?? new Set();
}

export class Patcher {
  /** @type {Map<string, Card>} */
  cards = new Map();
  /** The cards that a hand is moving, which an edit from elsewhere must not put back. @type {Set<Card>} */
  held = new Set();
  viewport = new Viewport(() => this.#refit());
  /** @type {Set<string>} */
  #unfolded = new Set();
  /** Tried after each change of the patch until it returns true. @type {(() => boolean) | undefined} */
  #sequel;
  #isLooking = false;

  /**
   * @param {Session} session
   * @param {(cable?: Cable) => void} probe Shows a cable, or else the output, in the displays.
   */
  constructor(session, probe) {
    const { mirror } = session;
    this.session = session;
    this.cables = new Cables(mirror, this.cards);
    this.cableBar = new CableBar(this, probe);
    this.wiring = new Wiring(this);
    mirror.replaced.listen((cause) => {
      const kept = [...mirror.modules.keys()].filter((id) => this.cards.has(id)).length;
      // A patch that is mostly new is shown whole. Saving a watched file is a load too, and keeps the view.
      if (kept < mirror.modules.size / 2 || (cause === "load" && kept < mirror.modules.size))
        this.viewport.isFitted = true;
      this.#update();
    });
    mirror.turned.listen(({ module, port }) => this.cards.get(module)?.showTurn(port));
    mirror.inspected.listen(() => {
      this.cables.restyle();
      for (const card of this.cards.values()) card.showWarnings();
    });
    this.viewport.moved.listen(() => this.#lookSoon());
  }

  fit() {
    this.viewport.isFitted = true;
    this.#refit();
  }

  /**
   * Makes `edits`, and calls `sequel` with each change from then on until it returns true.
   * @param {Edit[]} edits
   * @param {Anchor} anchor Where a refusal is shown.
   * @param {() => boolean} sequel
   */
  async editThen(edits, anchor, sequel) {
    this.#sequel = sequel;
    if (!(await attempt(this.session.edit(edits), anchor))) this.#sequel = undefined;
  }

  /**
   * @param {ModuleSpec} spec
   * @param {Anchor} anchor
   * @param {Arrival} arrival
   */
  add(spec, anchor, { at, near, wire }) {
    const { mirror } = this.session;
    const id = mirror.freeId(spec.type);
    const module = { id, spec, info: /** @type {ModuleInfo} */ (mirror.catalog.get(spec.type)) };
    const edits = [{ op: "add", id, module: spec }, ...(wire?.(id) ?? [])];
    if (at || [...mirror.modules.values()].some(pinOf)) {
      const { width, height } = faceOf(module, new Set(), new Set(), false);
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
    const isKept = await attempt(this.session.edit([...this.#pinAll(), pinning(card.module, card.box)]), card.header);
    this.held.delete(card);
    if (!isKept) this.#update();
  }

  tidy() {
    this.fit();
    const pinned = [...this.session.mirror.modules.values()].filter(pinOf);
    return this.session.edit(pinned.map((module) => pinning(module)));
  }

  #pinAll() {
    return [...this.cards.values()].filter((card) => !pinOf(card.module)).map((card) => pinning(card.module, card.box));
  }

  #boxes() {
    return [...this.cards.values()].map((card) => card.box);
  }

  #update() {
    const { mirror } = this.session;
    const cables = [...mirror.cables.values()];
    const cabled = portsByModule(cables.map(({ to }) => to));
    const mapped = portsByModule((mirror.patch.mappings ?? []).map(({ to }) => endNamed(to ?? "")));
    /** @type {Map<string, Face>} */
    const faces = new Map();
    for (const [id, module] of mirror.modules)
      faces.set(id, faceOf(module, cabled(id), mapped(id), this.#unfolded.has(id)));
    const links = cables.map(({ from, to }) => /** @type {[string, string]} */ ([from.module, to.module]));
    const boxes = placeAll(mirror.modules, faces, [...links, ...chainLinks(mirror)]);

    for (const [id, card] of this.cards) {
      if (mirror.modules.get(id)?.info.type === card.module.info.type) continue;
      if (card.element.contains(document.activeElement)) this.viewport.element.focus();
      card.element.remove();
      this.cards.delete(id);
      this.#unfolded.delete(id);
    }
    for (const [id, module] of mirror.modules) {
      const [face, box] = [/** @type {Face} */ (faces.get(id)), /** @type {Box} */ (boxes.get(id))];
      const card = this.cards.get(id) ?? new Card(this.session, module, face, this.#actions);
      if (!this.cards.has(id)) byId("cards").append(card.element);
      this.cards.set(id, card);
      card.update(module, face, this.held.has(card) ? card.box : box);
    }
    byId("empty").hidden = this.cards.size > 0;
    this.cables.update();
    this.cableBar.update();
    this.#refit();
    if (this.#sequel?.()) this.#sequel = undefined;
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
    this.#lookSoon();
  }

  #lookSoon() {
    if (!this.#isLooking) requestAnimationFrame(() => this.#look());
    this.#isLooking = true;
  }

  /** Tells each card whether it is in view. */
  #look() {
    this.#isLooking = false;
    const [{ visible, isFar }, deadline] = [this.viewport, performance.now() + SLICE_MS];
    for (const card of this.cards.values()) {
      card.setInView(!isFar && overlap(card.box, visible, 100));
      if (performance.now() > deadline) return this.#lookSoon();
    }
  }
}

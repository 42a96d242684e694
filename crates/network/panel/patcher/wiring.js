// Making and moving cables: by dragging from a jack, or by choosing one end and then the other.

import { closest, configure, svg } from "../dom.js";
import { followDrag, pointOf } from "../drag.js";
import { cableKey, parseEndpoint } from "../rpc/patch-store.js";
import { reportFailure } from "../overlay/notice.js";
import { defaultAmount } from "./amount.js";
import { endsOf } from "./cable-bar.js";
import { openPicker } from "./picker.js";
import { route } from "./route.js";

/** @import { Anchor } from "../overlay/float.js" */
/** @import { Cable, Edit, Endpoint, Point } from "../types.js" */
/** @import { Patcher } from "./patcher.js" */
/** @typedef {"input" | "output"} Side */
/** @typedef {{end: Endpoint, seeks: Side, moved?: Cable}} Loose A cable with one end in a jack. */

export class Wiring {
  #patcher;
  #wire = svg("path", { class: "wire" });
  #drawn = svg("g", {}, this.#wire);
  /** @type {Loose | undefined} */
  #loose;
  /** @type {HTMLElement | null | undefined} */
  #dropTarget;

  /** @param {Patcher} patcher */
  constructor(patcher) {
    this.#patcher = patcher;
    const { element } = patcher.viewport;
    // While an end is loose, the next press is for it alone: a knob under it must not turn.
    element.addEventListener("pointerdown", (press) => this.#press(press), { capture: true });
    element.addEventListener("keydown", (event) => this.#key(event), { capture: true });
    element.addEventListener("pointermove", (event) => this.#aim(pointOf(event)));
    patcher.session.store.replaced.listen((cause) => cause === "edit" || this.cancel());
  }

  /** Returns whether there was anything to cancel. */
  cancel() {
    const wasLoose = this.#loose !== undefined;
    this.#loose = undefined;
    this.#drawn.remove();
    this.#mark(null);
    configure(this.#patcher.viewport.element, { "data-seeking": false });
    return wasLoose;
  }

  /** @param {Loose} loose */
  #begin(loose) {
    const { session, cables, viewport } = this.#patcher;
    this.#loose = loose;
    const role = loose.seeks === "input" ? session.store.signalAt(loose.end).role : "control";
    cables.raisedLayer.append(configure(this.#drawn, { class: `loose ${role}` }));
    configure(viewport.element, { "data-seeking": loose.seeks });
    this.#draw();
  }

  /** @param {Point} [point] In the patch. If absent, a stub. */
  #draw(point) {
    if (!this.#loose) return;
    const { end, seeks } = this.#loose;
    const jack = this.#patcher.cards.get(end.module)?.jack(seeks === "input" ? "outputs" : "inputs", end.port);
    if (!jack) return void this.cancel();
    const tip = point ?? { x: jack.x + (seeks === "input" ? 30 : -30), y: jack.y };
    configure(this.#wire, { d: seeks === "input" ? route(jack, tip) : route(tip, jack) });
  }

  /** @param {Point} point In the window. */
  #aim(point) {
    if (!this.#loose) return;
    this.#draw(this.#patcher.viewport.toWorld(point));
    this.#mark(this.#socketAt(document.elementFromPoint(point.x, point.y), this.#loose));
  }

  /** @param {HTMLElement | null | undefined} socket */
  #mark(socket) {
    this.#dropTarget?.classList.remove("drop-target");
    this.#dropTarget = socket;
    socket?.classList.add("drop-target");
  }

  /**
   * The jack or knob that `target` is part of; or, elsewhere on another card, that card's first jack.
   * @param {EventTarget | null} target
   * @param {Loose} loose
   * @returns {HTMLElement | null | undefined}
   */
  #socketAt(target, { end, seeks }) {
    const card = closest(target, ".card");
    if (card?.dataset.id === end.module || closest(target, ".knob, .jack")) return closest(target, `[data-${seeks}]`);
    return card?.querySelector(`.jack[data-${seeks}]`);
  }

  /**
   * @param {HTMLElement} jack
   * @returns {Loose}
   */
  #looseFrom({ dataset }) {
    return { end: parseEndpoint(dataset.output ?? dataset.input ?? ""), seeks: dataset.output ? "input" : "output" };
  }

  /** @param {PointerEvent} press */
  #press(press) {
    const jack = closest(press.target, ".jack");
    if (press.button !== 0) return;
    if (this.#loose) {
      const socket = this.#socketAt(press.target, this.#loose);
      // The empty canvas may still be panned, to reach the other end.
      if (!socket && !jack) return;
      press.stopPropagation();
      if (socket) return void this.#finish(socket, socket);
      this.cancel();
    }
    if (!jack) return;
    press.stopPropagation();
    let loose = this.#looseFrom(jack);
    // Dragging from an input that has a cable pulls that cable out.
    const moved = loose.seeks === "output" ? this.#patcher.session.store.cablesInto(loose.end).at(-1) : undefined;
    if (moved) loose = { end: moved.from, seeks: "input", moved };
    let hasBegun = false;
    followDrag(press, {
      move: (event) => {
        if (!hasBegun) this.#begin(loose);
        hasBegun = true;
        this.#aim(pointOf(event));
      },
      end: (event, outcome) => {
        if (outcome === "tapped") this.#activate(jack);
        else if (outcome === "dragged" && this.#loose) this.#drop(loose, pointOf(event));
        else this.cancel();
      },
    });
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    if (event.key !== "Enter" && event.key !== " ") return;
    const socket = this.#loose && closest(event.target, `[data-${this.#loose.seeks}]`);
    const jack = closest(event.target, ".jack");
    if (socket) this.#finish(socket, socket);
    else if (!jack) return;
    else this.#activate(jack);
    event.preventDefault();
    event.stopPropagation();
  }

  /**
   * An input with cables chooses each of them in turn. Any other jack starts a cable.
   * @param {HTMLElement} jack
   */
  #activate(jack) {
    const { session, cableBar } = this.#patcher;
    const loose = this.#looseFrom(jack);
    const cables = loose.seeks === "output" ? session.store.cablesInto(loose.end) : [];
    if (cables.length === 0) this.#begin(loose);
    else cableBar.choose(cables[(cables.findIndex(({ key }) => key === cableBar.cable?.key) + 1) % cables.length]);
  }

  /**
   * @param {Loose} loose
   * @param {Point} point
   */
  #drop(loose, point) {
    const { session, viewport } = this.#patcher;
    const target = document.elementFromPoint(point.x, point.y);
    const socket = this.#socketAt(target, loose);
    if (socket) return void this.#finish(socket, point);
    this.cancel();
    if (!closest(target, "#patcher") || closest(target, ".card")) return;
    if (loose.moved) return void reportFailure(session.edit([{ op: "disconnect", ...endsOf(loose.moved) }]), point);
    const port = loose.seeks === "input" ? "in" : "out";
    /** @param {string} module */
    const wire = (module) => [this.#connecting(loose, { module, port }).edit];
    openPicker(this.#patcher, point, { at: viewport.toWorld(point), needs: [port], wire });
  }

  /**
   * @param {Loose} loose
   * @param {Endpoint} other
   */
  #connecting({ end, seeks, moved }, other) {
    const { store } = this.#patcher.session;
    const [from, to] = seeks === "input" ? [end, other] : [other, end];
    const knob = store.param(to);
    const amount = moved && store.param(moved.to)?.unit === knob?.unit ? moved.amount : defaultAmount(knob);
    return { key: cableKey(from, to), knob, edit: { op: "connect", ...endsOf({ from, to }), amount } };
  }

  /**
   * @param {HTMLElement} socket
   * @param {Anchor} anchor
   */
  async #finish(socket, anchor) {
    const loose = this.#loose;
    const patcher = this.#patcher;
    this.cancel();
    if (!loose) return;
    const { key, knob, edit } = this.#connecting(loose, parseEndpoint(socket.dataset[loose.seeks] ?? ""));
    const present = patcher.session.store.cables.get(key);
    if (present) return patcher.cableBar.choose(present);
    /** @type {Edit[]} */
    const edits = loose.moved ? [{ op: "disconnect", ...endsOf(loose.moved) }, edit] : [edit];
    // A cable to a knob is chosen as it appears, which shows its amount.
    await patcher.editThen(edits, anchor, () => {
      const cable = patcher.session.store.cables.get(key);
      if (cable && knob) patcher.cableBar.choose(cable);
      return cable !== undefined;
    });
  }
}

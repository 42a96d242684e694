// The patcher's buttons, shortcuts and gestures.

import { byId, closest, isTyping } from "../dom.js";
import { followDrag, pointOf } from "../drag.js";
import { reportFailure } from "../overlay/notice.js";
import { openModuleMenu } from "./module-menu.js";
import { openPicker } from "./picker.js";

/** @import { Session } from "../rpc/session.js" */
/** @import { Card } from "./card.js" */
/** @import { Patcher } from "./patcher.js" */

/** The parts of a card by which it cannot be dragged. */
const CONTROLS = "button, select, textarea, label, li, .knob";
const ZOOM_STEP = 1.3;
/** In pixels, for an arrow key. */
const STEP = { card: 12, view: 60 };
/** @type {Record<string, number[] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** The buttons that keys press. @type {Record<string, string | undefined>} */
const SHORTCUTS = { "/": "add", "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "fit" };

/**
 * @param {Session} session
 * @param {Patcher} patcher
 */
export function startTools(session, patcher) {
  /** @type {Record<string, (button: HTMLElement) => unknown>} */
  const buttons = {
    add: (button) => openPicker(patcher, button),
    undo: (button) => reportFailure(session.command("patch.undo"), button),
    redo: (button) => reportFailure(session.command("patch.redo"), button),
    "zoom-in": () => patcher.viewport.zoomBy(ZOOM_STEP),
    "zoom-out": () => patcher.viewport.zoomBy(1 / ZOOM_STEP),
    fit: () => patcher.fit(),
    tidy: (button) => reportFailure(patcher.tidy(), button),
  };
  for (const [id, action] of Object.entries(buttons)) byId(id).addEventListener("click", () => action(byId(id)));
  window.addEventListener("keydown", (event) => shortcut(patcher, event));
  followPointer(patcher);
  followKeys(patcher);
}

/**
 * @param {Patcher} patcher
 * @param {KeyboardEvent} event
 */
function shortcut(patcher, event) {
  if (event.defaultPrevented || event.altKey || isTyping(event) || closest(event.target, ".popover")) return;
  if (event.key === "Escape") return void (patcher.wiring.cancel() || patcher.cableBar.choose());
  const history = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key.toLowerCase()];
  const button = event.ctrlKey || event.metaKey ? history : SHORTCUTS[event.key];
  if (!button) return;
  event.preventDefault();
  byId(button).click();
}

/**
 * @param {Patcher} patcher
 * @param {EventTarget | null} target
 */
const cardAt = (patcher, target) => patcher.cards.get(closest(target, ".card")?.dataset.id ?? "");

/**
 * @param {Patcher} patcher
 * @param {Card} card
 */
function zoomTo({ viewport }, { box }) {
  viewport.isFitted = false;
  viewport.frame(box);
}

/** @param {Patcher} patcher */
function followPointer(patcher) {
  const { viewport, cables, cableBar, session } = patcher;
  const { element } = viewport;
  viewport.tapped.listen(() => patcher.wiring.cancel() || cableBar.choose());
  element.addEventListener("pointerdown", (press) => {
    const card = cardAt(patcher, press.target);
    const cable = session.store.cables.get(closest(press.target, ".cable")?.dataset.cable ?? "");
    if (press.button !== 0) return;
    if (cable) followDrag(press, { move() {}, end: (_, outcome) => outcome === "tapped" && cableBar.choose(cable) });
    if (!card || closest(press.target, CONTROLS)) return;
    const grip = viewport.toWorld(pointOf(press));
    const corner = card.box;
    followDrag(press, {
      move: (event) => {
        const { x, y } = viewport.toWorld(pointOf(event));
        patcher.held.add(card);
        patcher.slide(card, { x: Math.round(corner.x + x - grip.x), y: Math.round(corner.y + y - grip.y) });
      },
      end: () => patcher.held.has(card) && patcher.keep(card),
    });
  });
  element.addEventListener("dblclick", (event) => {
    const card = cardAt(patcher, event.target);
    if (card && !closest(event.target, CONTROLS)) zoomTo(patcher, card);
    if (!closest(event.target, ".card, .cable"))
      openPicker(patcher, pointOf(event), { at: viewport.toWorld(pointOf(event)) });
  });
  element.addEventListener("contextmenu", (event) => {
    const card = cardAt(patcher, event.target);
    if (!card || event.defaultPrevented || closest(event.target, "textarea, .jack")) return;
    event.preventDefault();
    openModuleMenu(patcher, card);
  });
  element.addEventListener("pointerover", (event) =>
    cables.highlight({ module: closest(event.target, ".title") ? cardAt(patcher, event.target)?.id : undefined }),
  );
  element.addEventListener("pointerleave", () => cables.highlight({ module: undefined }));
}

/** @param {Patcher} patcher */
function followKeys(patcher) {
  const { viewport, session } = patcher;
  const { element } = viewport;
  element.addEventListener("focusin", ({ target }) => {
    const card = cardAt(patcher, target);
    if (card && closest(target, ":focus-visible") && !viewport.isFitted) viewport.reveal(card.box);
  });
  element.addEventListener("keydown", (event) => {
    const found = cardAt(patcher, event.target);
    const card = found?.element === event.target ? found : undefined;
    const isDelete = event.key === "Delete" || event.key === "Backspace";
    const [x, y] = ARROWS[event.key] ?? [];
    if (card && x !== undefined) {
      patcher.held.add(card);
      patcher.slide(card, { x: card.box.x + x * STEP.card, y: card.box.y + y * STEP.card });
      viewport.reveal(card.box);
    } else if (card && isDelete) reportFailure(session.edit([{ op: "remove", id: card.id }]), card.header);
    else if (card && event.key === "Enter") zoomTo(patcher, card);
    else if (isDelete && (event.target === element || closest(event.target, ".jack"))) patcher.cableBar.remove();
    else if (event.target === element && x !== undefined) viewport.panBy(-x * STEP.view, -y * STEP.view);
    else return;
    event.preventDefault();
  });
  // However long an arrow is held, the move is one edit.
  for (const type of ["keyup", "focusout"]) {
    element.addEventListener(type, (event) => {
      const card = cardAt(patcher, event.target);
      const isOver = !(event instanceof KeyboardEvent) || ARROWS[event.key];
      if (card && isOver && patcher.held.has(card)) patcher.keep(card);
    });
  }
}

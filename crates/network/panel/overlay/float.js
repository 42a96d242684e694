// Puts a floating element beside what it is about, and within the window.

import { clamp } from "../range.js";

/** @import { Point } from "../types.js" */
/** @typedef {Element | Point} Anchor */

const GAP = 8;

/** @param {Anchor} anchor */
export function boundsOf(anchor) {
  return anchor instanceof Element ? anchor.getBoundingClientRect() : new DOMRect(anchor.x, anchor.y);
}

/**
 * @param {HTMLElement} element It must be in the page already.
 * @param {DOMRect} near
 */
export function float(element, near) {
  const { width, height } = element.getBoundingClientRect();
  const below = near.bottom + GAP;
  const above = near.top - GAP - height;
  const top = below + height > innerHeight - GAP && above > GAP ? above : below;
  element.style.left = `${clamp(near.left + (near.width - width) / 2, GAP, innerWidth - width - GAP)}px`;
  element.style.top = `${Math.max(GAP, Math.min(top, innerHeight - height - GAP))}px`;
}

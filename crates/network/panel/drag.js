/** In pixels. A pointer that stays this near has tapped, not dragged. */
const DRAG_THRESHOLD = 4;

/**
 * Follows one pointer from its press to its release. Other pointers may drag other things meanwhile.
 * @param {PointerEvent} press
 * @param {object} handlers
 * @param {(event: PointerEvent) => void} handlers.move Called once the pointer has moved past the threshold.
 * @param {(event: PointerEvent, outcome: "tapped" | "dragged" | "cancelled") => void} [handlers.end]
 */
export function followDrag(press, { move, end }) {
  const listening = new AbortController();
  let moved = false;
  /** @param {PointerEvent} event */
  const follow = (event) => {
    if (event.pointerId !== press.pointerId) return;
    if (event.type === "pointermove") {
      moved ||= Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) > DRAG_THRESHOLD;
      if (moved) move(event);
      return;
    }
    listening.abort();
    end?.(event, event.type === "pointercancel" ? "cancelled" : moved ? "dragged" : "tapped");
  };
  // On the window, since an edit from elsewhere may replace the element that was pressed.
  for (const type of /** @type {const} */ (["pointermove", "pointerup", "pointercancel"])) {
    window.addEventListener(type, follow, { signal: listening.signal });
  }
}

/** @param {MouseEvent} event */
export function pointOf(event) {
  return { x: event.clientX, y: event.clientY };
}

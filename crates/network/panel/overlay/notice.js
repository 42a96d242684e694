// Shows an error or a confirmation beside the control that caused it.

import { html } from "../dom.js";
import { RpcError } from "../rpc/connection.js";
import { boundsOf, float } from "./float.js";

/** @import { Anchor } from "./float.js" */

const SHOWN_MS = 8000;

/** @type {HTMLElement | undefined} */
let shown;
const dismiss = () => shown?.remove();
window.addEventListener("pointerdown", dismiss, { capture: true });
window.addEventListener("keydown", (event) => event.key === "Escape" && dismiss(), { capture: true });

/**
 * The server puts names in backticks.
 * @param {string} text
 */
export function formatMessage(text) {
  const sentence = text.replace(/^[a-z]/, (initial) => initial.toUpperCase());
  return sentence.split("`").map((part, index) => (index % 2 === 1 ? html("code", {}, part) : part));
}

/** @param {unknown} error */
export function formatError(error) {
  const hint = error instanceof RpcError && error.hint;
  const message = html("p", {}, ...formatMessage(error instanceof Error ? error.message : String(error)));
  return hint ? [message, html("p", { class: "hint" }, ...formatMessage(hint))] : [message];
}

/**
 * @param {HTMLElement} notice
 * @param {DOMRect} near
 */
function show(notice, near) {
  dismiss();
  shown = document.body.appendChild(notice);
  float(notice, near);
  setTimeout(() => notice.remove(), SHOWN_MS);
}

/**
 * @param {string} text
 * @param {Anchor} anchor
 */
export function showNotice(text, anchor) {
  show(html("div", { class: "notice", role: "status" }, html("p", {}, ...formatMessage(text))), boundsOf(anchor));
}

/**
 * Waits for a call, and shows its error if it fails. Returns whether it succeeded.
 * @param {Promise<unknown>} call
 * @param {Anchor} anchor
 */
export async function reportFailure(call, anchor) {
  // The anchor may have left the page by the time of the answer.
  const near = boundsOf(anchor);
  try {
    await call;
    return true;
  } catch (error) {
    show(html("div", { class: "notice refusal", role: "alert" }, ...formatError(error)), near);
    return false;
  }
}

// The patch's name, the server's health, and the banners for being offline and for learning.

import { byId, html } from "../dom.js";
import { commentText } from "../rpc/patch-store.js";
import { reportFailure } from "../overlay/notice.js";

/** @import { Session } from "../rpc/session.js" */

/** How long a module is named for, after it last gave NaN or infinity. */
const FAULT_SECONDS = 10;

/**
 * Leaves an element alone if it would not change, so that a screen reader does not repeat it.
 * @param {HTMLElement} element
 * @param {string} text
 */
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {Session} session */
export function startStatus(session) {
  const offline = byId("offline");
  const stopLearning = byId("stop-learning");
  const comment = byId("patch-comment");
  const voices = html("span");
  const load = html("span");
  const faults = html("span");
  faults.classList.add("alarm");
  byId("health").append(voices, load, faults);
  let wasOnline = false;

  session.online.listen((isOnline) => {
    if (wasOnline) write(offline, "Offline. Looking for the server…");
    wasOnline ||= isOnline;
    offline.hidden = isOnline;
    document.body.classList.toggle("offline", !isOnline);
    if (!isOnline) byId("learning").hidden = true;
  });
  session.store.replaced.listen(() => {
    const { patch } = session.store;
    write(byId("patch-name"), patch.name || "Untitled");
    write(comment, (comment.title = commentText(patch.comment)));
    document.title = `${patch.name || "Untitled"} · Tonewire`;
  });
  session.statusChanged.listen((status) => {
    write(voices, `${status.active_voices} ${status.active_voices === 1 ? "voice" : "voices"}`);
    write(load, `${Math.round(100 * status.load)}% load`);
    load.classList.toggle("alarm", status.load > 0.8);
    const faulty = status.faults.filter((fault) => fault.seconds_ago < FAULT_SECONDS).map((fault) => fault.module);
    write(faults, faulty.length ? `NaN in ${faulty.join(", ")}` : "");
    faults.hidden = !faulty.length;
    byId("health").title = `${status.backend}, ${status.sample_rate} Hz, ${status.xruns} dropouts`;
    byId("unsaved").hidden = !status.unsaved;
    // With no sound card, the button is the only way to hear anything.
    byId("listen").classList.toggle("suggested", status.backend === "null");
    byId("learning").hidden = !status.learning;
    write(byId("learning-text"), `Move a MIDI or OSC control for ${status.learning ?? ""}`);
  });
  stopLearning.addEventListener("click", () => reportFailure(session.command("mapping.cancel"), stopLearning));
}

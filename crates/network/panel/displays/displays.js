// Feeds the scope, spectrum and spectrogram, for as long as they can be seen and are not frozen.

import { showValue } from "../controls/units.js";
import { byId, html } from "../dom.js";
import { nameOf } from "../rpc/patch-store.js";
import { reportFailure } from "../overlay/notice.js";
import { Scope } from "./scope.js";
import { Spectrogram } from "./spectrogram.js";
import { Spectrum } from "./spectrum.js";

/** @import { Session } from "../rpc/session.js" */
/** @import { Cable } from "../types.js" */

/** In seconds. */
const WINDOWS = [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2];
/** The server's limit on a window. */
const MAX_SAMPLES = 96_000;

/**
 * Returns the function that chooses what is shown: a cable, or else the output.
 * @param {Session} session
 */
export function startDisplays(session) {
  const scope = new Scope();
  const spectrum = new Spectrum();
  const spectrogram = new Spectrogram();
  const freeze = byId("freeze");
  const fold = byId("fold-displays");
  const plots = byId("plots");
  const time = /** @type {HTMLSelectElement} */ (byId("scope-window"));
  time.append(...WINDOWS.map((seconds) => html("option", { value: seconds }, showValue(seconds, "s"))));
  /** The window last used for each kind of signal. @type {Record<string, number>} */
  const windows = { audio: 0.02, control: 1, gate: 1 };
  /** @type {string | undefined} */
  let port;
  let role = "audio";
  let isFrozen = false;
  /** @type {(() => void)[]} */
  let stops = [];

  const subscribe = () => {
    for (const stop of stops.splice(0)) stop();
    freeze.setAttribute("aria-pressed", String(isFrozen));
    if (isFrozen || plots.hidden || document.hidden) return;
    // The sum of many voices' envelopes or pitches would mean nothing.
    const source = { port, voices: role === "audio" ? "sum" : "newest" };
    /** @param {Error} why */
    const ended = (why) =>
      session.store.modules.has(port?.split(".")[0] ?? "") && reportFailure(Promise.reject(why), plots);
    const longest = MAX_SAMPLES / (session.status?.sample_rate ?? MAX_SAMPLES);
    const view = { window: Math.min(windows[role], longest), points: 512, trigger: windows[role] < 0.5 };
    stops = [
      session.watching.subscribe("scope", { ...source, ...view }, (frame) => scope.show(frame), ended),
      session.watching.subscribe("spectrum", { ...source, bands: 256 }, (frame) => {
        spectrum.show(frame);
        if (session.status) spectrogram.show(frame, session.status.sample_rate);
      }),
    ];
  };
  const restart = () => {
    isFrozen = false;
    time.value = String(windows[role]);
    scope.clear(windows[role], role);
    subscribe();
  };

  freeze.addEventListener("click", () => {
    isFrozen = !isFrozen;
    subscribe();
  });
  fold.addEventListener("click", () => {
    plots.hidden = !plots.hidden;
    fold.setAttribute("aria-expanded", String(!plots.hidden));
    subscribe();
  });
  time.addEventListener("change", () => {
    windows[role] = Number(time.value);
    restart();
  });
  document.addEventListener("visibilitychange", subscribe);
  restart();

  /** @param {Cable} [cable] */
  return (cable) => {
    const signal = cable ? session.store.signalAt(cable.from).role : "audio";
    port = cable && nameOf(cable.from);
    role = signal === "level" ? "control" : signal;
    byId("probe-name").textContent = cable?.key ?? "Output";
    byId("displays").classList.toggle("probing", cable !== undefined);
    spectrum.clear(role);
    spectrogram.clear();
    restart();
  };
}

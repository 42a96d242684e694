// "Listen here": the server's output, played by the browser.

import { byId } from "../dom.js";
import { reportFailure } from "../overlay/notice.js";
import { JitterBuffer } from "./jitter-buffer.js";

/** @import { Session } from "../rpc/session.js" */
/** @typedef {(samples: Int16Array, sampleRate: number) => void} Push */

/** Frames. The fallback runs between the page's other work, so it needs a long block. */
const FALLBACK_BLOCK = 2048;

/**
 * @param {AudioContext} context
 * @returns {Promise<Push>}
 */
async function playByWorklet(context) {
  await context.audioWorklet.addModule("/ui/listen/worklet.js");
  const node = new AudioWorkletNode(context, "listener", { numberOfInputs: 0, outputChannelCount: [2] });
  node.connect(context.destination);
  return (samples, sampleRate) => node.port.postMessage({ samples, sampleRate }, [samples.buffer]);
}

/**
 * Browsers offer no AudioWorklet to a page that came by plain HTTP from another machine.
 * @param {AudioContext} context
 * @returns {Push}
 */
function playByScript(context) {
  const buffer = new JitterBuffer(context.sampleRate);
  const node = context.createScriptProcessor(FALLBACK_BLOCK, 0, 2);
  node.onaudioprocess = ({ outputBuffer }) =>
    buffer.pull([outputBuffer.getChannelData(0), outputBuffer.getChannelData(1)]);
  node.connect(context.destination);
  // Safari collects a node that nothing refers to, even while it plays.
  context.addEventListener("statechange", () => context.state === "closed" && node.disconnect());
  return (samples, sampleRate) => buffer.push(samples, sampleRate);
}

/** @param {string} base64 */
function decode(base64) {
  const text = atob(base64);
  const samples = new Int16Array(text.length / 2);
  for (let index = 0; index < samples.length; index++) {
    samples[index] = text.charCodeAt(2 * index) | (text.charCodeAt(2 * index + 1) << 8);
  }
  return samples;
}

/**
 * At the server's rate if the browser allows, since its own conversion is better than the buffer's.
 * @param {number | undefined} sampleRate
 */
function openContext(sampleRate) {
  // Without this, an iPad's mute switch silences the page.
  const audioSession = Reflect.get(navigator, "audioSession");
  if (audioSession) audioSession.type = "playback";
  try {
    return new AudioContext({ sampleRate, latencyHint: "interactive" });
  } catch {
    return new AudioContext();
  }
}

/** @param {Session} session */
export function startListening(session) {
  const button = byId("listen");
  /** @type {AudioContext | undefined} */
  let playing;
  let unsubscribe = () => {};

  const stop = () => {
    unsubscribe();
    playing?.close();
    playing = undefined;
    button.setAttribute("aria-pressed", "false");
  };
  const start = async () => {
    const context = (playing = openContext(session.status?.sample_rate));
    button.setAttribute("aria-pressed", "true");
    const push = context.audioWorklet ? await playByWorklet(context).catch(() => undefined) : undefined;
    if (playing !== context) return;
    const play = push ?? playByScript(context);
    /** @param {Error} why */
    const ended = (why) => reportFailure(Promise.reject(why), button).then(stop);
    unsubscribe = session.watching.subscribe(
      "audio",
      {},
      (frame) => play(decode(frame.data), frame.sample_rate),
      ended,
    );
  };
  button.addEventListener("click", async () => (playing ? stop() : (await reportFailure(start(), button)) || stop()));
  // A tablet suspends sound for a call or a locked screen, and resumes it only at a touch.
  window.addEventListener("pointerup", () => playing?.state !== "running" && playing?.resume().catch(() => {}));
}

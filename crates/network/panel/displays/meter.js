// The output's level: a bar for each channel's loudness, a mark for its peak, and an indicator for clipping.

import { byId } from "../dom.js";
import { clamp } from "../range.js";
import { Surface, colour } from "./plot.js";

/** @import { Session } from "../rpc/session.js" */
/** @import { MeterFrame } from "../types.js" */

const FLOOR_DB = -60;
const HOT_DB = -6;
const RATE = 20;
/** Of the whole length, in each frame. */
const FALL = 0.02;
const CLIP_FRAMES = 2 * RATE;
const CLIP_INDICATOR = 7;

/** @param {number} amplitude */
const lengthOf = (amplitude) => clamp(1 - (20 * Math.log10(amplitude)) / FLOOR_DB, 0, 1);

/** @param {Session} session */
export function startMeter(session) {
  const silent = { bars: [0, 0], peaks: [0, 0], clipFrames: 0 };
  let shown = silent;
  const surface = new Surface("meter-bars", () => {
    const { context, height } = surface;
    const width = surface.width - CLIP_INDICATOR - 3;
    const thickness = (height - 3) / 2;
    /** @type {(name: string, ...box: [number, number, number, number]) => void} */
    const fill = (name, ...box) => Object.assign(context, { fillStyle: colour(name) }).fillRect(...box);
    for (const channel of [0, 1]) {
      const top = channel * (thickness + 3);
      const peak = shown.peaks[channel];
      fill("well", 0, top, width, thickness);
      fill("gate", 0, top, width * shown.bars[channel], thickness);
      if (peak > 0) fill(peak > 1 - HOT_DB / FLOOR_DB ? "audio" : "text", (width - 2) * peak, top, 2, thickness);
    }
    for (let step = 1; step < 5; step++) fill("panel", Math.round((width * step) / 5), 0, 1, height);
    fill(shown.clipFrames > 0 ? "danger" : "well", width + 3, 0, CLIP_INDICATOR, height);
  });

  /** @param {typeof silent} next */
  const show = (next) => {
    if (JSON.stringify(next) === JSON.stringify(shown)) return;
    shown = next;
    byId("meter").setAttribute("aria-valuenow", String(Math.round((1 - Math.max(...next.peaks)) * FLOOR_DB)));
    surface.redraw();
  };
  session.online.listen(() => show(silent));
  session.watching.subscribe("meter", { rate: RATE }, (/** @type {MeterFrame} */ { peak, rms, clipped }) =>
    show({
      bars: shown.bars.map((bar, channel) => Math.max(lengthOf(rms[channel]), bar - 2 * FALL)),
      peaks: shown.peaks.map((mark, channel) => Math.max(lengthOf(peak[channel]), mark - FALL)),
      clipFrames: clipped > 0 ? CLIP_FRAMES : Math.max(shown.clipFrames - 1, 0),
    }),
  );
}

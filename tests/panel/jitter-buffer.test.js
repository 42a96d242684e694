// The listening buffer against a simulated network and clock, which a browser cannot be made to have.

import assert from "node:assert/strict";
import { test } from "node:test";

import { JitterBuffer } from "../../crates/network/panel/listen/jitter-buffer.js";

const RATE = 48_000;
const BURST = 960;
const FREQUENCY = 200;
const LEVEL = 0.5;

/**
 * Sends a sine in the left channel, and in the right a slow ramp that tells the time.
 * Returns when the output had gaps, its steepest step relative to the sine's, and its delay at the end.
 */
function play({ seconds, outputRate = RATE, drift = 0, delay = () => 0 }) {
  const buffer = new JitterBuffer(outputRate);
  const block = [new Float32Array(128), new Float32Array(128)];
  const gaps = [];
  let sent = 0;
  let last = 0;
  let steepest = 0;
  for (let now = 0; now < seconds; now += 128 / outputRate) {
    for (let due; (due = (sent + BURST) / RATE / (1 + drift)) + delay(due) <= now; sent += BURST) {
      const sample = (time, channel) =>
        channel ? 0.5 + (0.4 * time) / seconds : LEVEL * Math.sin(2 * Math.PI * FREQUENCY * time);
      const burst = Int16Array.from({ length: 2 * BURST }, (_, n) =>
        Math.round(32_768 * sample((sent + (n >> 1)) / RATE, n & 1)),
      );
      buffer.push(burst, RATE);
    }
    buffer.pull(block);
    if (now > 0.2 && block[1].some((sample) => sample < 0.25)) gaps.push(now);
    for (const sample of block[0]) {
      steepest = Math.max(steepest, Math.abs(sample - last));
      last = sample;
    }
  }
  const behind = seconds * (1 + drift) - ((block[1][127] - 0.5) * seconds) / 0.4;
  return { gaps, steepness: steepest / ((2 * Math.PI * FREQUENCY * LEVEL) / outputRate), behind };
}

test("clocks that differ cause no gap and no growing delay", () => {
  for (const [drift, outputRate] of [
    [0.0008, RATE],
    [-0.0008, 44_100],
  ]) {
    const { gaps, steepness, behind } = play({ seconds: 90, drift, outputRate });
    assert.deepEqual(gaps, []);
    assert(steepness < 1.05 && behind > 0 && behind < 0.06, `${steepness} times as steep, ${behind} s behind`);
  }
});

test("the buffer grows to cover a network that keeps stalling", () => {
  const { gaps, steepness } = play({ seconds: 30, delay: (time) => Math.max(0.12 - (time % 0.5), 0) });
  assert(gaps.length > 0 && gaps.filter((time) => time > 5).length === 0, `gaps until ${gaps.at(-1)} s`);
  assert(steepness < 1.3, `a click ${steepness} times as steep as the sine`);
});

test("after one long stall, the delay is small again", () => {
  const { gaps, steepness, behind } = play({ seconds: 12, delay: (time) => (time > 1 ? Math.max(8 - time, 0) : 0) });
  assert(gaps.at(-1) < 8.1 && behind < 0.07 && steepness < 1.3, `${gaps.at(-1)}, ${behind}, ${steepness}`);
});

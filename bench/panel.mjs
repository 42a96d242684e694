// Measures the panel: `node bench/panel.mjs`, after `make build` and `npm ci`. Processor time is read from /proc.

import { readFileSync, readdirSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";

import { Panel, Server, launchBrowser } from "../tests/panel/rig.js";

const OPENINGS = 7;
const DRAG_FRAMES = 180;
const LOAD_SECONDS = 8;

const quantile = (values, part) => values.toSorted((a, b) => a - b)[Math.floor(part * (values.length - 1))];

/** 200 modules: a keyboard, 33 voices of six, and an output. */
function bigPatch() {
  const modules = { keys: { type: "keyboard", voices: 4 }, out: { type: "output" } };
  const cables = [];
  for (let n = 0; n < 33; n++) {
    for (const type of ["osc", "lfo", "adsr", "biquad", "shaper", "vca"]) modules[`${type}${n}`] = { type };
    cables.push(`keys.pitch -> osc${n}.freq`, `keys.gate -> adsr${n}.gate`, `adsr${n} -> vca${n}.cv`);
    cables.push(`lfo${n} -> biquad${n}.cutoff`, `osc${n} -> biquad${n} -> shaper${n} -> vca${n} -> out`);
  }
  return { modules, cables };
}

/** For the page: notes when the frame that shows all 200 cards has been drawn. */
function timeOpening() {
  window.opened = new Promise((resolve) => {
    const look = () => {
      if (document.querySelectorAll(".card").length < 200) requestAnimationFrame(look);
      else requestAnimationFrame(() => resolve(performance.now()));
    };
    look();
  });
}

/** Moves a pressed pointer once a frame, and returns the times between frames. */
function dragFrom(target, frames) {
  return target.evaluate(async (element, frames) => {
    const { x, y } = element.getBoundingClientRect();
    const send = (type, step) => {
      const position = { clientX: x + 120 * Math.sin(step / 20), clientY: y + 60 * Math.sin(step / 13) };
      element.dispatchEvent(new PointerEvent(type, { bubbles: true, pointerId: 9, ...position }));
    };
    const times = [];
    send("pointerdown", 0);
    for (let step = 0; step <= frames; step++) {
      times.push(await new Promise(requestAnimationFrame));
      send("pointermove", step);
    }
    send("pointerup", frames);
    return times.slice(1).map((time, index) => time - times[index]);
  }, frames);
}

/** The share of a core that the server takes, in percent. */
async function loadOf({ process: { pid } }) {
  const spent = (thread) => Number(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8").split(" ")[0]);
  const all = () => new Map(readdirSync(`/proc/${pid}/task`).map((thread) => [thread, spent(thread)]));
  const before = all();
  await pause(1000 * LOAD_SECONDS);
  const nanoseconds = [...all()].reduce((sum, [thread, now]) => sum + now - (before.get(thread) ?? 0), 0);
  return (nanoseconds / 1e7 / LOAD_SECONDS).toFixed(1);
}

const server = await new Server().start();
const browser = await launchBrowser();
const options = { viewport: { width: 1920, height: 1080 } };
try {
  for (const key of [48, 55, 64]) await server.call("note.on", { key });
  console.log(`server with three notes held: ${await loadOf(server)}% of a core`);
  const watcher = await Panel.open(browser, server, options);
  console.log(`  with a panel open: ${await loadOf(server)}%`);
  await watcher.button("Listen here").click();
  console.log(`  and listening: ${await loadOf(server)}%`);
  await watcher.page.close();

  await server.call("note.panic");
  await server.call("patch.load", { patch: bigPatch() });
  const openings = [];
  let panel;
  for (let opening = 0; opening < OPENINGS; opening++) {
    await panel?.page.close();
    panel = await Panel.open(browser, server, { ...options, prepare: [timeOpening] });
    openings.push(await panel.page.evaluate(() => window.opened));
  }
  console.log(
    `200 modules, from navigation to drawn: median ${quantile(openings, 0.5).toFixed(0)} ms, worst ${quantile(openings, 1).toFixed(0)} ms`,
  );

  const loads = [];
  for (let load = 0; load < OPENINGS; load++) {
    await server.call("patch.load", { name: "init" });
    await panel.card("echo").waitFor();
    await panel.page.evaluate(timeOpening);
    const start = await panel.page.evaluate(() => performance.now());
    await server.call("patch.load", { patch: bigPatch() });
    loads.push((await panel.page.evaluate(() => window.opened)) - start);
  }
  console.log(`  loaded into an open page: median ${quantile(loads, 0.5).toFixed(0)} ms`);

  const probe = await panel.page.context().newCDPSession(panel.page);
  await probe.send("Performance.enable", { timeDomain: "threadTicks" });
  const worked = async () =>
    (await probe.send("Performance.getMetrics")).metrics.find(({ name }) => name === "TaskDuration").value;
  const report = async (what, target) => {
    const before = await worked();
    const times = await dragFrom(target, DRAG_FRAMES);
    const work = (1000 * ((await worked()) - before)) / DRAG_FRAMES;
    const [median, slow] = [0.5, 0.95].map((part) => quantile(times, part).toFixed(1));
    console.log(`  ${what}: frames of ${median} ms (${slow} at 95%), ${work.toFixed(1)} ms of the page's thread each`);
  };
  const card = panel.card("biquad16").locator("b");
  const canvas = panel.page.locator("#patcher");
  await report("dragging a module, all in view", card);
  await report("panning, all in view", canvas);
  await panel.card("biquad16").press("Enter");
  await panel.slider("biquad16.cutoff").waitFor();
  await report("dragging a module, close up", card);
  await report("panning, close up", canvas);
} finally {
  await browser.close();
  await server.remove();
}

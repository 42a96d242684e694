import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";

import { until } from "./rig.js";
import { centsFrom, pitchOf, readWav, tapAudioOutput } from "./sound.js";

const SINES = {
  modules: {
    keys: { type: "keyboard" },
    osc: { type: "osc" },
    amp: { type: "vca", gain: 0.25 },
    out: { type: "output" },
  },
  cables: ["keys.pitch -> osc.freq", "keys.gate -> amp.cv", "osc -> amp -> out"],
};

/** Waits for a key's pitch to reach the page's loudspeakers. The buffer may be 3.5 cents out as it catches up. */
async function hear(page, key) {
  const heard = () => page.evaluate(() => window.heard?.() ?? { samples: [] });
  await until(
    async () => centsFrom(key, pitchOf(await heard())),
    (cents) => cents < 5,
  );
  return heard();
}

function hideAudioWorklet() {
  delete BaseAudioContext.prototype.audioWorklet;
  delete window.AudioWorkletNode;
}

export function playing(panelTest) {
  const empty = { patch: { modules: {} }, prepare: [tapAudioOutput] };
  panelTest("a voice built with the pointer is played, recorded and heard", empty, async ({ server, panel, page }) => {
    for (const type of ["keyboard", "osc", "adsr", "vca", "output"]) {
      await panel.button("Add module").click();
      await page.getByRole("option", { name: type, exact: true }).click();
      await panel.card(type).waitFor();
    }
    for (const [from, to, socket = panel.named(`${to} input`)] of [
      ["keyboard.pitch", "osc.freq", panel.slider("osc.freq")],
      ["keyboard.gate", "adsr.gate"],
      ["adsr.out", "vca.cv"],
      ["osc.out", "vca.in"],
      ["vca.out", "output.in"],
    ]) {
      await panel.drag(panel.named(`${from} output`), socket);
      await panel.cable(`${from} → ${to}`).waitFor({ state: "attached" });
    }
    await panel.button("Listen here").click();
    await panel.button("Record").click();
    await until(() => server.status("recording"));
    await page.keyboard.press("x");
    await page.keyboard.down("g");
    const G5 = 79;
    assert.equal((await hear(page, G5)).by, "AudioWorkletNode");
    await page.keyboard.up("g");
    await until(() => server.status("active_voices"), 0);

    await page.locator('#record[aria-pressed="true"]').click();
    await page.getByText(/Recorded .* to .*\.wav/).waitFor();
    const file = readdirSync(server.folder, { recursive: true }).find((name) => name.endsWith(".wav"));
    const hertz = pitchOf(readWav(join(server.folder, file)));
    assert(centsFrom(G5, hertz) < 0.5, `${hertz} Hz`);
  });

  const tablet = { patch: SINES, prepare: [tapAudioOutput, hideAudioWorklet], hasTouch: true };
  panelTest(
    "a tablet without AudioWorklet listens, plays chords and bends",
    tablet,
    async ({ server, panel, page }) => {
      const touch = await panel.touchScreen();
      const finger = async (name, id) => ({ id, ...(await panel.middleOf(panel.named(name))) });
      const a = await finger("A♯4", 1);
      const c = await finger("C♯5", 2);
      const wheel = await finger("Pitch bend", 3);
      await panel.button("Listen here").tap();
      await touch("touchStart", a);
      assert.equal((await hear(page, 70)).by, "ScriptProcessorNode");

      await touch("touchStart", a, wheel);
      await touch("touchMove", a, { ...wheel, y: wheel.y - 100 });
      await hear(page, 72);
      await touch("touchEnd", wheel);
      await hear(page, 70);
      await touch("touchStart", a, c);
      await until(() => server.status("active_voices"), 2);
      assert.deepEqual(await panel.litKeys(), ["A♯4", "C♯5"]);
      await touch("touchEnd");
      await until(() => server.status("active_voices"), 0);

      await panel.button("Listen here").tap();
      await until(() => page.evaluate(() => window.heard().state), "closed");
    },
  );

  panelTest(
    "notes from elsewhere are lit, and none is left stuck",
    { patch: SINES },
    async ({ server, panel, page }) => {
      const voices = (count) => until(() => server.status("active_voices"), count);
      await server.call("midi.send", { bytes: [0x92, 50, 90] });
      await until(() => panel.litKeys(), ["D3"]);
      await panel.button("Panic").click();
      await until(() => panel.litKeys(), []);

      // The key where a US keyboard has A is Q on a French one.
      await page.locator("body").dispatchEvent("keydown", { code: "KeyA", key: "q" });
      await voices(1);
      assert.deepEqual(await panel.litKeys(), ["C4"]);
      await page.evaluate(() => window.dispatchEvent(new Event("blur")));
      await voices(0);

      await page.keyboard.down("s");
      await voices(1);
      // The page disconnects silently, as one out of range would.
      await page.evaluate(() => (WebSocket.prototype.send = () => {}));
      await page.close();
      await voices(0);
    },
  );

  panelTest(
    "a restarted server is found again",
    { patch: SINES, prepare: [tapAudioOutput] },
    async ({ server, panel, page }) => {
      await panel.button("Listen here").click();
      await page.keyboard.down("h");
      await hear(page, 69);
      await server.stop();
      await page.getByText("Offline").waitFor();
      await until(() => panel.litKeys(), []);
      await server.start("fm-bell");
      await page.getByText("Offline").waitFor({ state: "hidden" });
      await until(() => page.locator("#patch-name").textContent(), (await server.patch()).name);
      await server.call("patch.load", { patch: SINES });
      await page.keyboard.down("k");
      await hear(page, 72);
      // The browser itself reports each attempt that found no server.
      panel.errors = panel.errors.filter((error) => !error.startsWith("WebSocket connection to"));
    },
  );
}

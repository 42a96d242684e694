import assert from "node:assert/strict";

import { until } from "./rig.js";

const PEDALS = {
  modules: {
    osc: { type: "osc", freq: 1000, ui: { colour: "red" } },
    lfo: { type: "lfo" },
    amp: { type: "vca", gain: 0.1 },
    fuzz: { type: "shaper" },
    tone: { type: "biquad" },
    fx: { type: "chain", order: ["fuzz", "tone"] },
    out: { type: "output" },
  },
  cables: ["osc -> amp -> fx -> out"],
};

/** For the page: keeps what is written on each canvas since it was last cleared. */
function readCanvases() {
  const { fillText, clearRect } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.clearRect = function (...box) {
    this.canvas.words = [];
    clearRect.apply(this, box);
  };
  CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
    this.canvas.words.push(text);
    fillText.call(this, text, ...place);
  };
}

export function patching(panelTest) {
  panelTest(
    "twctl, a MIDI knob and two panels stay in sync, and undo works",
    {},
    async ({ server, panel, page, open }) => {
      const other = await open();
      const shown = (each) => each.slider("filter.cutoff").getAttribute("aria-valuetext");
      await server.twctl("add lfo wobble rate=3");
      await server.twctl("connect wobble filter.cutoff 0.5");
      await server.twctl("set filter.cutoff 1.2kHz");
      for (const each of [panel, other]) {
        await each.cable("wobble.out → filter.cutoff").waitFor({ state: "attached" });
        await until(() => shown(each), "1.2 kHz");
      }
      const before = await server.patch();
      await other.named("Menu of wobble").click();
      await other.button("Remove").click();
      await panel.card("wobble").waitFor({ state: "detached" });
      await page.keyboard.press("Control+z");
      await other.card("wobble").waitFor();
      assert.deepEqual(await server.patch(), before);
      await panel.button("Redo").click();
      await other.card("wobble").waitFor({ state: "detached" });

      await panel.slider("filter.cutoff").press("Enter");
      await panel.button("Learn").click();
      await other.page.getByText("Move a MIDI or OSC control for filter.cutoff").waitFor();
      for (const value of [10, 20]) await server.call("midi.send", { bytes: [0xb0, 74, value] });
      await page.locator(".knob.mapped").waitFor();
      await server.call("midi.send", { bytes: [0xb0, 74, 127] });
      await until(() => shown(other), "24 kHz");
      await panel.slider("filter.cutoff").press("Enter");
      await page.getByRole("button", { name: /^Forget CC 74/ }).click();
      await until(async () => (await server.patch()).mappings ?? [], []);
    },
  );

  panelTest(
    "cables are refused, given amounts, moved and watched",
    { patch: PEDALS, prepare: [readCanvases] },
    async ({ server, panel, page }) => {
      const cablesFrom = async (id) =>
        (await server.patch()).cables.filter((cable) => (cable.from ?? cable).startsWith(id));
      const reads = (id, text) =>
        until(
          () => page.locator(id).evaluate((canvas) => canvas.words?.join(" | ")),
          (words) => text.test(words),
        );
      await panel.drag(panel.named("fx.out output"), panel.named("amp.cv input"));
      const notice = await panel.alert("loop").boundingBox();
      const jack = await panel.middleOf(panel.named("amp.cv input"));
      assert(Math.abs(notice.y - jack.y) < 20 && notice.x < jack.x && jack.x < notice.x + notice.width);

      await panel.clickCable("osc.out → amp.in");
      await reads("#scope", /peak 1\.0 .* 20 ms/);
      await reads("#spectrum", /^(0|−1) dB near (1 kHz|990 Hz)/);
      await reads("#spectrogram", /10k .* now/);
      await panel.button("Freeze").click();
      await server.twctl("set osc.freq 4000");
      const later = (await server.status("frames")) + 24_000;
      await until(
        () => server.status("frames"),
        (frames) => frames > later,
      );
      await reads("#spectrum", /near (1 kHz|990 Hz)/);
      await panel.button("Freeze").click();
      await reads("#spectrum", /near (3\.9|4) kHz/);

      await panel.drag(panel.named("lfo.out output"), panel.slider("osc.detune"));
      await page.getByRole("heading", { name: "lfo.out → osc.detune" }).waitFor();
      await panel.slider("Amount").press("Enter");
      await panel.named("Value").fill("-12");
      await panel.button("Set").click();
      await until(() => cablesFrom("lfo"), [{ from: "lfo.out", to: "osc.detune", amount: -12 }]);
      await panel.drag(panel.named("osc.detune input"), panel.named("osc.pm input"));
      await until(() => cablesFrom("lfo"), ["lfo.out -> osc.pm"]);
      await panel.named("osc.pm input").click();
      await panel.button("Insert…").click();
      await page.keyboard.type("slew\n");
      await panel.clickCable("slew.out → osc.pm");
      await panel.button("Remove cable").click();
      await until(() => cablesFrom("slew"), []);
    },
  );

  panelTest(
    "modules are moved, bypassed and reordered, by pointer and by keys",
    { patch: PEDALS },
    async ({ server, panel, page }) => {
      const boxes = () => Promise.all(["osc", "amp", "fx", "out"].map((id) => panel.card(id).boundingBox()));
      const start = await boxes();
      assert(start.every((box, index) => index === 0 || box.x > start[index - 1].x + start[index - 1].width));
      await panel.drag(panel.card("osc").locator("b"), { x: 0, y: 30 });
      const { colour, x, y } = await until(
        () => server.get("osc.ui"),
        (ui) => "x" in ui,
      );
      assert.equal(colour, "red");
      const moved = await boxes();
      assert(Math.abs(moved[0].y - start[0].y - 30) < 1.5);
      assert.deepEqual(moved.slice(1), start.slice(1));
      await panel.card("osc").press("ArrowRight");
      await until(() => server.get("osc.ui"), { colour, x: x + 12, y });
      await panel.button("Tidy").click();
      await until(boxes, start);

      await page.mouse.move(start[0].x, start[0].y);
      await page.mouse.wheel(0, -20);
      await until(async () => Math.round((await boxes())[0].y - start[0].y), 20);
      await page.keyboard.press("+");
      await until(async () => (await boxes())[0].width > 1.2 * start[0].width);
      await page.keyboard.press("0");

      await panel.button("Bypass fuzz").click();
      await until(() => server.get("fuzz.bypass"), true);
      await panel.button("Move fuzz later").click();
      await until(
        () =>
          page
            .getByRole("listitem")
            .filter({ has: page.getByRole("button") })
            .allTextContents(),
        ["tone", "fuzz"],
      );
      await panel.drag(panel.named("fx.order").getByText("tone"), panel.named("fx.order").getByText("fuzz"));
      await until(() => server.get("fx.order"), ["fuzz", "tone"]);

      await page.keyboard.press("/");
      await page.keyboard.type("reverb\n");
      await panel.card("reverb").waitFor();
      await panel.named("amp.out output").press("Enter");
      await panel.named("reverb.in input").press("Enter");
      await panel.cable("amp.out → reverb.in").waitFor({ state: "attached" });
      await panel.card("reverb").press("Delete");
      await panel.card("reverb").waitFor({ state: "detached" });
    },
  );

  panelTest(
    "fingers connect, turn two knobs at once, and pinch",
    { patch: PEDALS, hasTouch: true },
    async ({ server, panel, page }) => {
      const touch = await panel.touchScreen();
      const slide = async (fingers, ...moves) => {
        await touch("touchStart", ...fingers.map((point, id) => ({ id, ...point })));
        await touch("touchMove", ...fingers.map(({ x, y }, id) => ({ id, x: x + moves[id].x, y: y + moves[id].y })));
        await touch("touchEnd");
      };
      await panel.named("lfo.out output").tap();
      await panel.slider("tone.cutoff").tap();
      await panel.cable("lfo.out → tone.cutoff").waitFor({ state: "attached" });
      assert.equal(await page.getByRole("dialog").count(), 0);

      const knobs = [await panel.middleOf(panel.slider("osc.width")), await panel.middleOf(panel.slider("fuzz.mix"))];
      await slide(knobs, { x: 0, y: -60 }, { x: 0, y: 60 });
      const near = (param) => async () => Math.abs((await server.get(param)) - 0.75) < 0.01;
      await Promise.all([until(near("osc.width")), until(near("fuzz.mix"))]);

      const width = async () => (await panel.card("osc").boundingBox()).width;
      const before = await width();
      const { x, y } = await page.locator("#patcher").boundingBox();
      await slide(
        [
          { x: x + 200, y: y + 5 },
          { x: x + 400, y: y + 5 },
        ],
        { x: -50, y: 0 },
        { x: 50, y: 0 },
      );
      await until(width, (after) => Math.abs(after / before - 1.5) < 0.01);
    },
  );

  panelTest(
    "a module is added at the end of a cable, renamed and copied",
    { patch: PEDALS },
    async ({ server, panel, page }) => {
      const canvas = await page.locator("#patcher").boundingBox();
      const jack = await panel.middleOf(panel.named("lfo.out output"));
      await panel.drag(panel.named("lfo.out output"), { x: 0, y: canvas.y + 5 - jack.y });
      await page.keyboard.type("follow\n");
      await panel.cable("lfo.out → follower.in").waitFor({ state: "attached" });
      await panel.button("Warning about follower").click();
      await page.getByRole("status").filter({ hasText: "no output" }).waitFor();

      await panel.button("Menu of follower").click();
      await page.keyboard.type("osc\n");
      await panel.alert("already a module osc").waitFor();
      await panel.named("Name").fill("level");
      await panel.button("Rename").click();
      await panel.button("Menu of level").click();
      await panel.button("Duplicate").click();
      await panel.card("follower").waitFor();
      const original = await server.get("level.ui");
      const copy = await server.get("follower.ui");
      assert(copy.x === original.x && Math.abs(copy.y - original.y) > 100, "the copy is clear of the original");
    },
  );
}

import assert from "node:assert/strict";

import { until } from "./rig.js";

export function controls(panelTest) {
  panelTest("knobs turn, take typed values and reset, and curves follow", {}, async ({ server, panel, page }) => {
    const sustain = panel.slider("env.sustain");
    const cutoff = panel.slider("filter.cutoff");
    await panel.drag(sustain, { x: 0, y: -60 });
    await until(() => server.get("env.sustain"), 0.75);
    await page.keyboard.down("Shift");
    await panel.drag(sustain, { x: 0, y: 60 });
    await page.keyboard.up("Shift");
    await until(() => server.get("env.sustain"), 0.725);
    await sustain.press("ArrowUp");
    await until(() => server.get("env.sustain"), 0.735);
    await sustain.locator("svg").dblclick();
    await until(() => server.get("env.sustain"), 0.7);

    await cutoff.getByText("900 Hz").click();
    await page.keyboard.type("30 ms\n");
    await panel.alert("has a unit that does not fit").waitFor();
    await panel.named("Value").fill("A5");
    await page.keyboard.press("Enter");
    await until(() => cutoff.getAttribute("aria-valuetext"), "880 Hz");
    assert.equal(await server.status("active_voices"), 0, "typing played notes");

    const line = panel.named("filter: frequency response").locator(".line");
    const slope = () =>
      line.evaluate(
        (path) => path.getTotalLength() && Math.sign(path.getPointAtLength(0).y - path.getPointAtLength(1e4).y),
      );
    await until(slope, -1);
    await panel.named("filter.mode").selectOption("highpass");
    await until(slope, 1);
    await panel.named("env: shape").locator(".line[d]").waitFor();

    await panel.named("echo.ping_pong").check();
    await until(() => server.get("echo.ping_pong"), true);
    await panel.slider("Master volume").press("PageDown");
    await until(() => panel.slider("out.volume").getAttribute("aria-valuetext"), "−8.4 dB");
  });

  panelTest(
    "a faulty formula stays in its box with the reason",
    { patch: "formula" },
    async ({ server, panel, page }) => {
      const box = panel.named("synth.formula");
      const playing = await server.get("synth.formula");
      await box.fill("sin(2*pi*frq*t)");
      await box.press("Enter");
      await panel.card("synth").getByRole("alert").getByText("Did you mean freq?").waitFor();
      assert.equal(await box.evaluate((element) => element.selectionStart), "sin(2*pi*".length);
      assert.equal(await server.get("synth.formula"), playing);

      await server.twctl("add lfo wobble");
      await panel.card("wobble").waitFor();
      await page.keyboard.type("f");
      assert.equal(await box.inputValue(), "sin(2*pi*ffrq*t)", "an edit from elsewhere disturbed the typing");
      await box.fill("sin(2*pi*freq*t)");
      await box.press("Enter");
      await until(() => server.get("synth.formula"), "sin(2*pi*freq*t)");
      await panel.alert("formula").waitFor({ state: "hidden" });
    },
  );

  panelTest(
    "every parameter of every module has a control that shows its default",
    { patch: { modules: {} } },
    async ({ server, page }) => {
      const types = await server.call("modules.list");
      await server.call("patch.load", {
        patch: { modules: Object.fromEntries(types.map(({ type }) => [type, { type }])) },
      });
      await page.setViewportSize({ width: 2560, height: 1600 });
      await until(() => page.locator(".card:has(.jack)").count(), types.length);
      await page.locator(".fold").evaluateAll((folds) => folds.forEach((fold) => fold.click()));
      const read = (parts) =>
        Object.fromEntries(
          parts.map((part) => [
            part.ariaLabel,
            part.ariaValueNow ?? (part.type === "checkbox" ? String(part.checked) : (part.value ?? "")),
          ]),
        );
      const wanted = types.flatMap(({ type, params }) =>
        params.map((param) => [`${type}.${param.name}`, String(param.default ?? "")]),
      );
      const controlsOnCards = page.locator(".card :is(.knob, .setting [aria-label], textarea, ol)");
      await until(() => controlsOnCards.evaluateAll(read), Object.fromEntries(wanted));
    },
  );
}

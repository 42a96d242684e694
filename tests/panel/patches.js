import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { until } from "./rig.js";

const MARKUP = "<img src=x onerror=alert(1)>";

export function patches(panelTest) {
  panelTest("patches are browsed, saved, downloaded and uploaded", {}, async ({ server, panel, page }) => {
    const menu = () => panel.button("Patches").click();
    const fetched = async (control) => {
      const [download] = await Promise.all([page.waitForEvent("download"), control.click()]);
      return [download.suggestedFilename(), readFileSync(await download.path())];
    };
    const upload = (text, encoding) =>
      page
        .locator("input[type=file]")
        .setInputFiles({ name: "a.json", mimeType: "", buffer: Buffer.from(text, encoding) });

    await menu();
    await panel.named("Search patches").pressSequentially("formula\n");
    await panel.slider("synth.p1").press("Home");
    await page.getByText("edited").waitFor();
    await menu();
    await panel.named("Save as").fill("mine");
    writeFileSync(join(server.folder, "mine.json"), "// precious\n{}");
    await panel.button("Save").click();
    await page.getByText("is kept as mine.1.bak").waitFor();
    await page.getByText("edited").waitFor({ state: "hidden" });
    const saved = JSON.parse(readFileSync(join(server.folder, "mine.json")));
    assert.equal(saved.modules.synth.p1, 0);

    await menu();
    const [layoutName, layout] = await fetched(page.getByRole("link", { name: "TouchOSC layout" }));
    assert.deepEqual([layoutName, layout[0]], ["Formula.tosc", 0x78], "a layout is a zlib stream");
    const [name, text] = await fetched(panel.button("Download"));
    assert.deepEqual([name, JSON.parse(text)], ["mine.json", saved]);

    await menu();
    await upload('{"modules": {\n"a": {"type": "oscc"}}}');
    await panel.alert("Did you mean osc?").waitFor();
    await upload('\ufeff// By hand\r\n{"name": "Café", "modules": {"a": {"type": "osc"},}}', "utf16le");
    await until(() => page.title(), "Café · Tonewire");
    await menu();
    await panel.named("Save as").fill("mine");
    await panel.button("Replace").waitFor();
    await panel.button("New").click();
    await page.getByText("An empty patch").waitFor();
  });

  // Parsed, since a literal would take `__proto__` for the prototype.
  const modules = JSON.parse(
    '{"__proto__": {"type": "osc", "ui": "odd"}, "constructor": {"type": "output", "ui": {"x": "y"}}}',
  );
  modules.synth = { type: "expr", comment: { by: MARKUP } };
  const patch = {
    name: MARKUP,
    comment: MARKUP,
    modules,
    cables: ["__proto__ -> constructor"],
    mappings: [{ osc: `/${MARKUP}`, to: "synth.p1" }],
  };
  panelTest("names and comments stay text", { patch }, async ({ panel, page }) => {
    const isText = async (locator) => {
      await locator.getByText(MARKUP).first().waitFor();
      assert.equal(await page.locator("img:not([alt=Tonewire])").count(), 0);
    };
    await isText(panel.button("Patches"));
    assert.equal(await page.locator("#patch-comment").textContent(), MARKUP);
    await panel.cable("__proto__.out → constructor.in").waitFor({ state: "attached" });
    await panel.slider("synth.p1").press("Enter");
    await isText(page.getByRole("dialog"));
    await page.keyboard.type(`${MARKUP}\n`);
    await isText(page.getByRole("alert"));
    await page.keyboard.press("Escape");
    await panel.named("Menu of synth").click();
    assert.equal(await panel.named("Comment").inputValue(), JSON.stringify({ by: MARKUP }));
    assert.deepEqual(panel.errors, []);

    await assert.rejects(
      page.evaluate((markup) => new DOMParser().parseFromString(markup, "text/html"), MARKUP),
      /TrustedHTML/,
    );
    await until(() => panel.errors.splice(0).length);
  });
}

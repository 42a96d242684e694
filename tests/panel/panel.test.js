// The panel in Chromium, against the real server. The parts share one browser, since starting it is slow.

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";

import { controls } from "./controls.js";
import { appearance } from "./appearance.js";
import { patches } from "./patches.js";
import { patching } from "./patching.js";
import { playing } from "./playing.js";
import { Panel, Server, launchBrowser } from "./rig.js";

let browser;
before(async () => (browser = await launchBrowser()));
after(() => browser?.close());

/** A test with a server of its own that plays `patch`. It fails if a page's console has an error. */
function panelTest(name, { patch = "init", ...options }, body) {
  test(name, async (context) => {
    const server = await new Server().start(typeof patch === "string" ? patch : undefined);
    const panels = [];
    context.after(async () => {
      await Promise.all(panels.map((panel) => panel.page.close()));
      await server.remove();
    });
    if (typeof patch !== "string") await server.call("patch.load", { patch });
    const open = async () => panels[panels.push(await Panel.open(browser, server, options)) - 1];
    const panel = await open();
    await body({ server, panel, page: panel.page, open });
    assert.deepEqual(
      panels.flatMap(({ errors }) => errors),
      [],
    );
  });
}

for (const part of [playing, patching, controls, patches, appearance]) describe(part.name, () => part(panelTest));

import assert from "node:assert/strict";

import { until } from "./rig.js";

/** For the page: what overlaps its neighbours, or sticks out of what should hold it. */
function overlaps() {
  const found = [];
  const name = (element) => element.ariaLabel ?? (element.id || element.textContent);
  const groups = {
    body: ":scope > :is(header, main, section, footer)",
    "header, #tools, #display-tools, #plots, footer, .title": ":scope > *",
    "#patcher": ".card",
    ".card": ".body > *",
  };
  for (const [holders, parts] of Object.entries(groups)) {
    for (const holder of document.querySelectorAll(holders)) {
      const frame = holder.getBoundingClientRect();
      const boxes = [...holder.querySelectorAll(parts)]
        .map((part) => [part, part.getBoundingClientRect()])
        .filter(([, box]) => box.width > 0);
      const depth = (a, b) => Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top);
      boxes.forEach(([part, box], index) => {
        const beyond = Math.max(
          frame.left - box.left,
          box.right - frame.right,
          frame.top - box.top,
          box.bottom - frame.bottom,
        );
        // Jacks sit on a card's edge.
        if (beyond > 1 && !part.matches(".jack")) found.push(`${name(part)} sticks out`);
        for (const [other, second] of boxes.slice(0, index))
          if (depth(box, second) > 1) found.push(`${name(part)} is on ${name(other)}`);
      });
    }
  }
  return found;
}

export function appearance(panelTest) {
  panelTest("nothing overlaps at either size, and every control has a name", {}, async ({ server, panel, page }) => {
    const looked = (cable) => panel.cable(cable).getAttribute("class");
    await until(() => looked("filter.out → amp.in"), "cable audio voices");
    await server.twctl("set echo.ping_pong true");
    await until(() => looked("echo.out → out.in"), "cable audio stereo");
    await panel.named("filter.cutoff input").click();

    const tree = await (await page.context().newCDPSession(page)).send("Accessibility.getFullAXTree");
    const controls = tree.nodes.filter(({ role }) => /button|slider|box$|switch|meter|image/.test(role?.value));
    assert(controls.length > 100);
    assert.deepEqual(
      controls.filter(({ name }) => !name?.value),
      [],
    );

    for (const name of ["init", "pedalboard", "sequence", "drums"]) {
      await server.call("patch.load", { name });
      await until(() => page.locator("#patch-name").textContent(), (await server.patch()).name);
      for (const [width, height] of [
        [1920, 1080],
        [1024, 768],
      ]) {
        await page.setViewportSize({ width, height });
        await until(() =>
          page.evaluate(() => document.querySelector("#world.far") ?? !document.querySelector(".body:empty")),
        );
        await until(() => page.evaluate(overlaps), []);
      }
    }
  });
}

// Starts the real server and a real browser, and waits for what they do.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { inspect, isDeepStrictEqual, promisify } from "node:util";

import { chromium } from "playwright-core";

/** Only a failing test waits this long, in milliseconds. */
export const TIMEOUT_MS = 60_000;

function binary(name) {
  const target = process.env.CARGO_TARGET_DIR ?? fileURLToPath(new URL("../../target", import.meta.url));
  const path = join(target, "release", name);
  assert(existsSync(path), `${path} is missing: run \`make build\``);
  return path;
}

/** Polls until `look` gives `wanted`, or something for which the function `wanted` holds. */
export async function until(look, wanted = Boolean) {
  const deadline = Date.now() + TIMEOUT_MS;
  for (;;) {
    const seen = await look();
    if (typeof wanted === "function" ? wanted(seen) : isDeepStrictEqual(seen, wanted)) return seen;
    assert(Date.now() < deadline, `gave up: ${look} gives ${inspect(seen, { depth: 4 })}, not ${inspect(wanted)}`);
    await pause(25);
  }
}

export class Server {
  folder = mkdtempSync(join(tmpdir(), "tonewire-panel-"));
  port = 0;
  #homes = ["HOME", "XDG_RUNTIME_DIR", "XDG_DATA_HOME", "XDG_STATE_HOME", "XDG_CONFIG_HOME"];
  #environment = Object.fromEntries(this.#homes.map((name) => [name, this.folder]));

  /** After a stop, it starts on the same port. */
  async start(patch = "init") {
    const options = `--audio null --midi-in none --rpc-port ${this.port} --osc-port 0 --dir`.split(" ");
    this.process = spawn(binary("tonewire"), ["serve", patch, ...options, this.folder], { env: this.#environment });
    let output = "";
    for (const stream of [this.process.stdout, this.process.stderr]) stream.on("data", (text) => (output += text));
    const link = await until(() => {
      assert.equal(this.process.exitCode, null, output);
      return /http:\/\/127\.0\.0\.1:(\d+)\/ui/.exec(output);
    });
    this.link = link[0];
    this.port = Number(link[1]);
    return this;
  }

  async stop() {
    if (this.process.kill("SIGKILL")) await once(this.process, "exit");
  }

  async remove() {
    await this.stop();
    rmSync(this.folder, { recursive: true });
  }

  async call(method, params = {}) {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const { result, error } = await (await fetch(`http://127.0.0.1:${this.port}/rpc`, { method: "POST", body })).json();
    assert.equal(error, undefined);
    return result;
  }

  twctl(line) {
    const words = ["--server", `127.0.0.1:${this.port}`, ...line.split(" ")];
    return promisify(execFile)(binary("twctl"), words, { env: this.#environment });
  }

  patch = async () => (await this.call("patch.get")).patch;
  get = async (param) => (await this.call("param.get", { param })).value;
  status = async (field) => (await this.call("server.status"))[field];
}

export function launchBrowser() {
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const paths = process.env.PATH.split(delimiter).flatMap((folder) => names.map((name) => join(folder, name)));
  const executablePath = process.env.TONEWIRE_TEST_CHROMIUM ?? paths.find(existsSync);
  assert(executablePath, "install chromium, or set TONEWIRE_TEST_CHROMIUM to a browser's path");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** The page, by the names that a screen reader would give its parts. */
export class Panel {
  /** What the console has logged as errors. */
  errors = [];

  /** `prepare` is run in the page before the panel's own scripts. */
  static async open(browser, server, { prepare = [], ...options } = {}) {
    const panel = new Panel();
    const page = (panel.page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options }));
    page.setDefaultTimeout(TIMEOUT_MS);
    page.on("pageerror", (error) => panel.errors.push(error.stack));
    page.on("console", (message) => message.type() === "error" && panel.errors.push(message.text()));
    for (const script of prepare) await page.addInitScript(script);
    await page.goto(server.link);
    await page.locator("#offline").waitFor({ state: "hidden" });
    await panel.slider("Master volume").waitFor();
    return panel;
  }

  named = (name) => this.page.locator(`[aria-label="${name}"]`);
  button = (name) => this.page.getByRole("button", { name, exact: true });
  slider = (name) => this.page.getByRole("slider", { name, exact: true });
  card = (id) => this.page.locator(`.card[data-id="${id}"]`);
  cable = (key) => this.page.locator(`[data-cable="${key}"]`);
  alert = (text) => this.page.getByRole("alert").filter({ hasText: text });
  litKeys = () =>
    this.page.locator('.key[aria-pressed="true"]').evaluateAll((keys) => keys.map((key) => key.ariaLabel));

  async middleOf(locator) {
    const { x, y, width, height } = await until(() => locator.boundingBox());
    return { x: x + width / 2, y: y + height / 2 };
  }

  /** Returns a function that takes the kind of a touch event, and the fingers as `{id, x, y}`. */
  async touchScreen() {
    const device = await this.page.context().newCDPSession(this.page);
    return (type, ...touchPoints) => device.send("Input.dispatchTouchEvent", { type, touchPoints });
  }

  /** To another element, or by `{x, y}` pixels. */
  async drag(from, to) {
    const start = await this.middleOf(from);
    const end = "x" in to ? { x: start.x + to.x, y: start.y + to.y } : await this.middleOf(to);
    await this.page.mouse.move(start.x, start.y);
    await this.page.mouse.down();
    await this.page.mouse.move(end.x, end.y, { steps: 2 });
    await this.page.mouse.up();
  }

  /** At a point of the cable where nothing covers it. */
  async clickCable(key) {
    const { x, y } = await this.cable(key).evaluate((cable) => {
      const path = cable.firstElementChild;
      const along = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8].map((part) =>
        path.getPointAtLength(part * path.getTotalLength()),
      );
      const points = along.map((point) => point.matrixTransform(path.getScreenCTM()));
      const { x, y } = points.find(({ x, y }) => cable.contains(document.elementFromPoint(x, y)));
      return { x, y };
    });
    await this.page.mouse.click(x, y);
  }
}

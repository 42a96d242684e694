// Browsing, loading and saving the server's patches, and moving patches to and from this device.

import { byId, html, textInput } from "../dom.js";
import { reportFailure, showNotice } from "../overlay/notice.js";
import { Popover } from "../overlay/popover.js";
import { searchList } from "../overlay/search-list.js";

/** @import { Session } from "../rpc/session.js" */
/** @typedef {{name: string, builtin: boolean, comment?: string}} PatchEntry */

/** The server's limit. A far larger file, chosen by mistake, would hang the page before it was refused. */
const MAX_BYTES = 4 << 20;

/**
 * The server reads the text, comments and all. Only its encoding has to be settled here.
 * @param {File} file
 */
async function textOf(file) {
  if (file.size > MAX_BYTES) throw new Error("that file is over 4 MiB, which is the limit for a patch");
  const bytes = new Uint8Array(await file.arrayBuffer());
  const [first, second] = bytes;
  const encoding = first === 0xff || second === 0 ? "utf-16le" : first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/**
 * @param {string} name
 * @param {unknown} json
 */
function download(name, json) {
  const href = URL.createObjectURL(new Blob([`${JSON.stringify(json, null, 2)}\n`], { type: "application/json" }));
  html("a", { href, download: `${name}.json` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {Session} session */
export function startLibrary(session) {
  const button = byId("patches");
  /** The file that this page last loaded or saved, and the `name` inside it, by which a later load is noticed. */
  let currentFile = { file: "", title: /** @type {string | undefined} */ (undefined) };
  const currentFileName = () => (currentFile.title === session.store.patch.name ? currentFile.file : "");
  const fileName = () =>
    currentFileName() ||
    (session.store.patch.name ?? "")
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu)
      ?.join("-") ||
    "untitled";
  /** @param {string} file */
  const remember = async (file) =>
    void (currentFile = { file, title: (await session.editing.call("patch.get")).patch.name });
  /** @param {{name?: string, patch?: unknown}} params */
  const load = (params) => session.command("patch.load", params).then(() => remember(params.name ?? ""));

  /**
   * @param {Popover} menu
   * @param {PatchEntry[]} patches
   */
  const saveForm = (menu, patches) => {
    const name = textInput("Save as", { value: fileName() });
    const submit = html("button", { class: "primary" });
    const warn = () => {
      const typed = name.value.trim().replace(/\.json$/i, "");
      submit.textContent =
        typed !== currentFileName() && patches.some((entry) => !entry.builtin && entry.name === typed)
          ? "Replace"
          : "Save";
    };
    name.addEventListener("input", warn);
    warn();
    const save = async () => {
      const saved = await session.command("patch.save", { name: name.value.trim() });
      await remember(saved.name);
      const kept = saved.backup ? `. The former file, with its comments, is kept as \`${saved.backup}\`` : "";
      showNotice(`Saved to \`${saved.file}\`${kept}`, button);
    };
    return menu.form(save, html("span", {}, "Save as"), name, submit);
  };

  const open = async () => {
    /** @type {PatchEntry[]} */
    const patches = await session.editing.call("patch.list");
    const menu = new Popover("Patches", button, "wide");
    const entries = patches.map(({ name, builtin, comment = "" }) => ({
      name,
      group: builtin ? "built in" : "yours",
      about: comment,
      choose: () => menu.finish(load({ name })),
    }));
    const chooser = html("input", { type: "file", accept: ".json,.jsonc,application/json", hidden: true });
    chooser.addEventListener("change", () => {
      const file = chooser.files?.[0];
      if (file)
        menu.finish(
          textOf(file)
            .then((patch) => load({ patch }))
            .finally(() => (chooser.value = "")),
        );
    });
    menu.open(
      ...searchList("Search patches", entries),
      saveForm(menu, patches),
      html(
        "div",
        { class: "row" },
        menu.button("New", () => load({ patch: { modules: {} } })),
        html("button", { click: () => chooser.click() }, "Upload"),
        menu.button("Download", async () => download(fileName(), (await session.editing.call("patch.get")).patch)),
        html("a", { class: "button", href: "/touchosc.tosc", download: true }, "TouchOSC layout"),
        chooser,
      ),
    );
  };
  button.addEventListener("click", () => reportFailure(open(), button));
}

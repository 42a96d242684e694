// The panel's copy of the running patch. It changes only when the server says so, whoever made the edit.

import { Signal } from "../signal.js";
import { Latest } from "./coalescer.js";

/** @import { Connection } from "./connection.js" */
/** @import { Cable, End, Inspection, Module, ModuleInfo, ParamInfo, Patch, PatchChange } from "../types.js" */

/** @param {End} end */
export const nameOf = (end) => `${end.module}.${end.port}`;

/**
 * @param {string} name Such as `filter.cutoff`, or `filter` alone.
 * @param {string} usualPort
 * @returns {End}
 */
export function endNamed(name, usualPort = "") {
  const [module, port = usualPort] = name.trim().split(".");
  return { module, port };
}

/**
 * @param {End} from
 * @param {End} to
 */
export const cableKey = (from, to) => `${nameOf(from)} → ${nameOf(to)}`;

/**
 * @param {Module} module
 * @param {ParamInfo} param
 */
export const valueOf = (module, param) => module.spec[param.name] ?? param.default;

/**
 * The ids in a chain. None for any other module.
 * @param {Module} module
 * @returns {string[]}
 */
export function membersOf({ info, spec }) {
  return info.params.flatMap((param) => (param.kind === "modules" ? (spec[param.name] ?? []) : []));
}

/** @param {unknown} comment A patch may hold any JSON there. */
export function commentText(comment) {
  return [comment ?? []]
    .flat()
    .map((part) => (typeof part === "string" ? part : JSON.stringify(part)))
    .join(" ");
}

export class Mirror {
  /** @type {Patch} */
  patch = {};
  /** @type {Map<string, ModuleInfo>} */
  catalog = new Map();
  /** @type {Map<string, Module>} */
  modules = new Map();
  /** By key. @type {Map<string, Cable>} */
  cables = new Map();
  /** @type {Inspection} */
  inspection = { modules: {}, warnings: [] };

  /** Anything may have changed. It gives the cause. @type {Signal<string>} */
  replaced = new Signal();
  /** Only this continuous parameter has changed. @type {Signal<End>} */
  turned = new Signal();
  inspected = new Signal();

  #revision = 0;
  /** Changes that came while the whole patch was being fetched. @type {PatchChange[]} */
  #backlog = [];
  #fetch;
  #inspect;

  /** @param {Connection} connection */
  constructor(connection) {
    // Calls are answered in order, so the descriptions come before the patch does.
    connection.changed.listen(async (isOpen) => {
      /** @type {ModuleInfo[]} */
      const types = isOpen ? await connection.call("modules.list").catch(() => []) : [];
      if (types.length > 0) this.catalog = new Map(types.map((info) => [info.type, info]));
    });
    connection.subscribe("patch", {}, (change) => this.#follow(change));
    this.#fetch = new Latest(
      async () => {
        const whole = await connection.call("patch.get").catch(() => undefined);
        if (whole) this.#replace(whole.patch, whole.revision, this.#backlog.some(isLoad) ? "load" : "edit");
        else this.#backlog = [];
      },
      () => this.#backlog.splice(0).forEach((change) => this.#follow(change)),
    );
    this.#inspect = new Latest(async () => {
      this.inspection = await connection.call("patch.inspect").catch(() => this.inspection);
      this.inspected.emit();
    });
  }

  /** @param {End} end */
  param({ module, port }) {
    return this.modules.get(module)?.info.params.find((param) => param.name === port);
  }

  /** @param {End} end */
  mappingsTo(end) {
    const name = nameOf(end);
    return (this.patch.mappings ?? []).filter((mapping) => mapping.to === name);
  }

  /** @param {End} end */
  cablesInto(end) {
    return [...this.cables.values()].filter(({ to }) => to.module === end.module && to.port === end.port);
  }

  /**
   * What leaves by an output.
   * @param {End} end
   */
  signalAt({ module, port }) {
    const inferred = this.inspection.modules[module];
    const role = this.modules.get(module)?.info.outputs.find((output) => output.name === port)?.role ?? "audio";
    return { role, isPerVoice: Boolean(inferred?.keyboard), isStereo: Boolean(inferred?.stereo?.includes(port)) };
  }

  /**
   * An id that no module has.
   * @param {string} stem
   */
  freeId(stem) {
    let id = stem;
    for (let number = 2; this.modules.has(id); number++) id = `${stem}${number}`;
    return id;
  }

  /**
   * A turn of a knob is applied here. What any other edit does is the server's to know, so the patch is fetched.
   * @param {PatchChange} change
   */
  #follow(change) {
    const { revision, cause, patch, edits = [] } = change;
    if (this.#fetch.isBusy) return void this.#backlog.push(change);
    if (revision <= this.#revision && cause !== "subscribe") return;
    if (patch) return this.#replace(patch, revision, cause);
    const areTurns = edits.every((edit) => edit.op === "set" && this.param(endNamed(edit.param))?.kind === "number");
    if (!areTurns || revision !== this.#revision + 1) return void this.#fetch.offer();
    this.#revision = revision;
    for (const { param, value } of edits) {
      const end = endNamed(param);
      const { spec } = /** @type {Module} */ (this.modules.get(end.module));
      if (value === null) delete spec[end.port];
      else spec[end.port] = value;
      this.turned.emit(end);
    }
  }

  /**
   * @param {Patch} patch
   * @param {number} revision
   * @param {string} cause
   */
  #replace(patch, revision, cause) {
    [this.patch, this.#revision, this.modules, this.cables] = [patch, revision, new Map(), new Map()];
    for (const [id, spec] of Object.entries(patch.modules ?? {})) {
      const info = this.catalog.get(spec.type);
      if (info) this.modules.set(id, { id, spec, info });
    }
    for (const entry of patch.cables ?? []) {
      const stops = typeof entry === "string" ? entry.split("->") : [entry.from, entry.to];
      const amount = typeof entry === "string" ? 1 : (entry.amount ?? 1);
      for (let stop = 1; stop < stops.length; stop++) {
        const [from, to] = [endNamed(stops[stop - 1], "out"), endNamed(stops[stop], "in")];
        this.cables.set(cableKey(from, to), { key: cableKey(from, to), from, to, amount });
      }
    }
    this.#inspect.offer();
    this.replaced.emit(cause);
  }
}

/** @param {PatchChange} change */
const isLoad = (change) => change.cause === "load";

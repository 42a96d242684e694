// The panel's copy of the running patch. It changes only when the server says so, whoever made the edit.

import { Emitter } from "../emitter.js";
import { Coalescer } from "./coalescer.js";

/** @import { Connection } from "./connection.js" */
/** @import { Cable, Endpoint, Inspection, Module, ModuleInfo, ParamInfo, Patch, PatchChange } from "../types.js" */

/** @param {Endpoint} end */
export const nameOf = (end) => `${end.module}.${end.port}`;

/**
 * @param {string} name Such as `filter.cutoff`, or `filter` alone.
 * @param {string} defaultPort
 * @returns {Endpoint}
 */
export function parseEndpoint(name, defaultPort = "") {
  const [module, port = defaultPort] = name.trim().split(".");
  return { module, port };
}

/**
 * @param {Endpoint} from
 * @param {Endpoint} to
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

export class PatchStore {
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

  /** Anything may have changed. It gives the cause. @type {Emitter<string>} */
  replaced = new Emitter();
  /** Only this continuous parameter has changed. @type {Emitter<Endpoint>} */
  paramChanged = new Emitter();
  inspected = new Emitter();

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
    this.#fetch = new Coalescer(
      async () => {
        const whole = await connection.call("patch.get").catch(() => undefined);
        if (whole) this.#replace(whole.patch, whole.revision, this.#backlog.some(isLoad) ? "load" : "edit");
        else this.#backlog = [];
      },
      () => this.#backlog.splice(0).forEach((change) => this.#follow(change)),
    );
    this.#inspect = new Coalescer(async () => {
      this.inspection = await connection.call("patch.inspect").catch(() => this.inspection);
      this.inspected.emit();
    });
  }

  /** @param {Endpoint} end */
  param({ module, port }) {
    return this.modules.get(module)?.info.params.find((param) => param.name === port);
  }

  /** @param {Endpoint} end */
  mappingsTo(end) {
    const name = nameOf(end);
    return (this.patch.mappings ?? []).filter((mapping) => mapping.to === name);
  }

  /** @param {Endpoint} end */
  cablesInto(end) {
    return [...this.cables.values()].filter(({ to }) => to.module === end.module && to.port === end.port);
  }

  /**
   * What leaves by an output.
   * @param {Endpoint} end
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
   * A knob change is applied here. Only the server knows the effect of any other edit, so the patch is fetched.
   * @param {PatchChange} change
   */
  #follow(change) {
    const { revision, cause, patch, edits = [] } = change;
    if (this.#fetch.isBusy) return void this.#backlog.push(change);
    if (revision <= this.#revision && cause !== "subscribe") return;
    if (patch) return this.#replace(patch, revision, cause);
    const areKnobChanges = edits.every(
      (edit) => edit.op === "set" && this.param(parseEndpoint(edit.param))?.kind === "number",
    );
    if (!areKnobChanges || revision !== this.#revision + 1) return void this.#fetch.submit();
    this.#revision = revision;
    for (const { param, value } of edits) {
      const end = parseEndpoint(param);
      const { spec } = /** @type {Module} */ (this.modules.get(end.module));
      if (value === null) delete spec[end.port];
      else spec[end.port] = value;
      this.paramChanged.emit(end);
    }
  }

  /**
   * @param {Patch} patch
   * @param {number} revision
   * @param {string} cause
   */
  #replace(patch, revision, cause) {
    this.patch = patch;
    this.#revision = revision;
    this.modules = new Map();
    this.cables = new Map();
    for (const [id, spec] of Object.entries(patch.modules ?? {})) {
      const info = this.catalog.get(spec.type);
      if (info) this.modules.set(id, { id, spec, info });
    }
    for (const entry of patch.cables ?? []) {
      const endpoints = typeof entry === "string" ? entry.split("->") : [entry.from, entry.to];
      const amount = typeof entry === "string" ? 1 : (entry.amount ?? 1);
      for (let index = 1; index < endpoints.length; index++) {
        const from = parseEndpoint(endpoints[index - 1], "out");
        const to = parseEndpoint(endpoints[index], "in");
        this.cables.set(cableKey(from, to), { key: cableKey(from, to), from, to, amount });
      }
    }
    this.#inspect.submit();
    this.replaced.emit(cause);
  }
}

/** @param {PatchChange} change */
const isLoad = (change) => change.cause === "load";

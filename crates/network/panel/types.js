// The parts of the server's JSON that the panel reads. `rpc.discover` has them in full.

/**
 * @typedef {object} PortInfo
 * @property {string} name
 * @property {string} help
 * @property {"audio" | "control" | "level" | "gate"} role
 */

/**
 * A parameter of any kind. Numbers and integers have the range; only numbers have `travel` and `curve`.
 * @typedef {object} ParamInfo
 * @property {string} name
 * @property {string} help
 * @property {"number" | "integer" | "choice" | "toggle" | "modules" | "text" | "file" | "data"} kind
 * @property {any} [default]
 * @property {string} unit
 * @property {number} min
 * @property {number} max
 * @property {[number, number]} [travel]
 * @property {"linear" | "log" | "cubic"} [curve]
 * @property {(string | number)[]} [choices]
 */

/**
 * @typedef {object} ModuleInfo
 * @property {string} type
 * @property {string} family
 * @property {string} help
 * @property {"inferred" | "shared" | "always_shared" | "keyboard"} voicing
 * @property {ParamInfo[]} params
 * @property {PortInfo[]} inputs
 * @property {PortInfo[]} outputs
 */

/** @typedef {{type: string, [field: string]: any}} ModuleSpec */
/** @typedef {{id: string, spec: ModuleSpec, info: ModuleInfo}} Module */
/** @typedef {{module: string, port: string}} Endpoint */
/** @typedef {{key: string, from: Endpoint, to: Endpoint, amount: number}} Cable */
/** @typedef {{to?: string, [field: string]: any}} Mapping */
/** @typedef {{op: string, [field: string]: any}} Edit */

/**
 * @typedef {object} Patch
 * @property {string} [name]
 * @property {unknown} [comment]
 * @property {Record<string, ModuleSpec>} [modules]
 * @property {(string | {from: string, to: string, amount?: number})[]} [cables]
 * @property {Mapping[]} [mappings]
 */

/** @typedef {{revision: number, cause: string, edits?: Edit[], patch?: Patch}} PatchChange */

/**
 * @typedef {object} Inspection
 * @property {Record<string, {keyboard: string | null, stereo: string[]} | undefined>} modules
 * @property {{module: string | null, message: string}[]} warnings
 */

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {string} backend
 * @property {string} device
 * @property {number} sample_rate
 * @property {number} frames
 * @property {number} active_voices
 * @property {number} load
 * @property {number} xruns
 * @property {{module: string, seconds_ago: number}[]} faults
 * @property {boolean} unsaved
 * @property {string | null} recording
 * @property {string | null} learning
 */

/** @typedef {{window: number, samples: number[]}} ScopeFrame */
/** @typedef {{frame: number, low: number, high: number, levels: number[]}} SpectrumFrame */
/** @typedef {{peak: number[], rms: number[], clipped: number}} MeterFrame */
/** @typedef {{x: number[], y: number[], gate_closes?: number}} Response */

/** @typedef {{x: number, y: number}} Point */
/** @typedef {Point & {width: number, height: number}} Box */

export {};

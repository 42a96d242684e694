// Where everything goes on a module's card. It is computed, not measured, so that a card need not be built
// for its cables to be drawn.

import { membersOf } from "../rpc/patch-store.js";

/** @import { Box, Module, ModuleInfo, ParamInfo, PortInfo } from "../types.js" */

// In pixels, at a zoom of 1.
export const HEADER = 28;
export const ROW = 20;
const MARGIN = 5;
const DIAL = { width: 53, height: 62 };
const SETTING_WIDTH = 118;
const CURVE_HEIGHT = 44;
const FOLD_HEIGHT = 14;
const MIN_WIDTH = { plain: 124, withSettings: 178, withText: 222 };
const TITLE = { fixed: 66, idLetter: 8, typeLetter: 6 };
/** A module with more dials or inputs than `max` shows `kept` of them, and any others that are in use. */
const FOLDING = { dials: { max: 6, kept: 4 }, inputs: { max: 5, kept: 3 } };

/**
 * @typedef {object} CardLayout
 * @property {number} width
 * @property {number} height
 * @property {(PortInfo & {y: number, isKnob?: boolean})[]} inputs With the knobs that have cables.
 * @property {(PortInfo & {y: number})[]} outputs
 * @property {{param: ParamInfo, box: Box}[]} controls
 * @property {{kind: CurveKind, box: Box}} [curve]
 * @property {{hidden: number, box: Box}} [fold]
 */
/** @typedef {"envelope" | "frequency" | "transfer"} CurveKind */

/**
 * @param {ModuleInfo} info
 * @returns {CurveKind | undefined}
 */
function curveKind({ family, inputs, params }) {
  if (family === "filter") return "frequency";
  if (family === "control" && inputs.some(({ name }) => name === "gate")) return "envelope";
  return family === "effect" && params.some(({ name }) => name === "shape") ? "transfer" : undefined;
}

/**
 * @template {{name: string}} T
 * @param {T[]} all
 * @param {{max: number, kept: number}} folding
 * @param {(item: T) => boolean} isUsed
 */
function folded(all, { max, kept }, isUsed) {
  if (all.length <= max) return all;
  const used = all.filter(isUsed);
  const spare = all.filter((item) => !isUsed(item)).slice(0, Math.max(kept - used.length, 0));
  return all.filter((item) => used.includes(item) || spare.includes(item));
}

/**
 * @param {Module} module
 * @param {ParamInfo} param
 */
function blockHeight(module, param) {
  if (param.kind === "modules") return 24 * (membersOf(module).length + 1) + 2;
  const characters = param.kind === "text" ? String(module.spec[param.name] ?? "").length : 0;
  return param.kind === "file" ? 26 : 12 + 14 * Math.min(Math.max(Math.ceil(characters / 26), 2), 6);
}

/**
 * @param {Module} module
 * @param {Set<string>} cabled The ports and knobs that cables end in.
 * @param {Set<string>} mapped The parameters that controllers move.
 * @param {boolean} isUnfolded
 * @returns {CardLayout}
 */
export function cardLayoutOf(module, cabled, mapped, isUnfolded) {
  const { id, info, spec } = module;
  /** @param {{name: string}} part */
  const isUsed = ({ name }) => cabled.has(name) || mapped.has(name) || spec[name] !== undefined;
  /** @param {ParamInfo["kind"][]} kinds */
  const ofKind = (...kinds) => info.params.filter((param) => kinds.includes(param.kind));
  // A module that makes no sound does not need a file.
  /** @param {ParamInfo} param */
  const isExtra = ({ kind }) => kind === "data" || (kind === "file" && info.family === "control");
  const all = {
    dials: [...ofKind("number"), ...ofKind("integer")],
    ports: info.inputs,
    blocks: ofKind("text", "file", "data", "modules"),
  };
  const few = {
    dials: folded(all.dials, FOLDING.dials, isUsed),
    ports: folded(all.ports, FOLDING.inputs, isUsed),
    blocks: all.blocks.filter((param) => isUsed(param) || !isExtra(param)),
  };
  const { dials, ports, blocks } = isUnfolded ? all : few;
  const settings = ofKind("choice", "toggle");

  const columns = dials.length <= 5 ? dials.length : Math.ceil(dials.length / Math.ceil(dials.length / 5));
  const min = MIN_WIDTH[blocks.length > 0 ? "withText" : settings.length > 0 ? "withSettings" : "plain"];
  const title = TITLE.fixed + TITLE.idLetter * id.length + (id === info.type ? 0 : TITLE.typeLetter * info.type.length);
  const width = Math.max(columns * DIAL.width + 2 * MARGIN, min, Math.min(title, MIN_WIDTH.withText));
  const inner = width - 2 * MARGIN;

  /** @param {number} row */
  const middleOf = (row) => HEADER + MARGIN + (row + 0.5) * ROW;
  /** @type {(PortInfo & {isKnob: boolean})[]} */
  const knobPorts = dials
    .filter(({ name }) => cabled.has(name))
    .map(({ name, help }) => ({ name, help, role: "control", isKnob: true }));
  const inputs = [...ports, ...knobPorts].map((port, row) => ({ ...port, y: middleOf(row) }));
  const outputs = info.outputs.map((port, row) => ({ ...port, y: middleOf(row) }));

  // Settings go under the shorter of the two lists of ports.
  const isRight = outputs.length <= Math.max(ports.length, 1);
  const firstRow = (isRight ? outputs : inputs).length;
  const x = isRight ? width - MARGIN - 2 - SETTING_WIDTH : MARGIN + 2;
  const controls = settings.map((param, row) => ({
    param,
    box: { x, y: middleOf(firstRow + row) - ROW / 2 + 1, width: SETTING_WIDTH, height: ROW - 2 },
  }));

  let y = middleOf(Math.max(inputs.length, outputs.length, firstRow + settings.length)) - ROW / 2 + 2;
  /** @param {number} height */
  const band = (height) => ({ x: MARGIN + 2, y: (y += height + 2) - height, width: inner - 4, height });
  const kind = curveKind(info);
  const curve = kind && { kind, box: band(CURVE_HEIGHT) };
  controls.push(...blocks.map((param) => ({ param, box: band(blockHeight(module, param)) })));
  dials.forEach((param, index) => {
    const cell = inner / columns;
    const corner = {
      x: MARGIN + (index % columns) * cell + (cell - DIAL.width) / 2,
      y: y + 3 + Math.floor(index / columns) * DIAL.height,
    };
    controls.push({ param, box: { ...corner, ...DIAL } });
  });
  if (dials.length > 0) y += 2 + Math.ceil(dials.length / columns) * DIAL.height;

  const spare = Object.values(all).flat().length - Object.values(few).flat().length;
  const fold = spare > 0 ? { hidden: isUnfolded ? 0 : spare, box: band(FOLD_HEIGHT - 2) } : undefined;
  return { width, height: y + MARGIN, inputs, outputs, controls, curve, fold };
}

// Where modules are: where `ui` says, or else in signal order.

import { GAP } from "./layout.js";
import { layOut } from "./subgraphs.js";

/** @import { Box, Edit, Module, Point } from "../types.js" */

/** No position is accepted beyond this many pixels, since a browser could not draw it. */
const MAX_COORDINATE = 1e6;

/**
 * @param {Module} module
 * @returns {Point | undefined}
 */
export function pinOf({ spec }) {
  const { x, y } = spec.ui ?? {};
  return [x, y].every((value) => typeof value === "number" && Math.abs(value) < MAX_COORDINATE) ? { x, y } : undefined;
}

/**
 * The edit that keeps a module at `point`, or unpins it. Whatever else another editor has put in `ui` stays.
 * @param {Module} module
 * @param {Point} [point]
 * @returns {Edit}
 */
export function pinning({ id, spec }, point) {
  const ui = typeof spec.ui === "object" && !Array.isArray(spec.ui) ? { ...spec.ui } : {};
  delete ui.x;
  delete ui.y;
  if (point) {
    ui.x = Math.round(point.x);
    ui.y = Math.round(point.y);
  }
  return { op: "set", param: `${id}.ui`, value: Object.keys(ui).length > 0 ? ui : null };
}

/**
 * @param {Box} a
 * @param {Box} b
 * @param {number} margin
 */
export function overlap(a, b, margin = 0) {
  const isAcross = a.x < b.x + b.width + margin && b.x < a.x + a.width + margin;
  return isAcross && a.y < b.y + b.height + margin && b.y < a.y + a.height + margin;
}

/** @param {Box[]} boxes */
export function enclosing(boxes) {
  const x = Math.min(...boxes.map((box) => box.x));
  const y = Math.min(...boxes.map((box) => box.y));
  const right = Math.max(...boxes.map((box) => box.x + box.width));
  return { x, y, width: right - x, height: Math.max(...boxes.map((box) => box.y + box.height)) - y };
}

/**
 * `preferred`, moved up or down as little as will clear the others.
 * @param {Box} preferred
 * @param {Box[]} others
 */
export function freeSpot(preferred, others) {
  /** @param {(obstacle: Box) => number} past */
  const slide = (past) => {
    const box = { ...preferred };
    for (let hit; (hit = others.find((other) => overlap(box, other, GAP.y - 1)));) box.y = past(hit);
    return box;
  };
  const down = slide((hit) => hit.y + hit.height + GAP.y);
  const up = slide((hit) => hit.y - preferred.height - GAP.y);
  return down.y - preferred.y <= preferred.y - up.y ? down : up;
}

/**
 * @param {Map<string, Module>} modules
 * @param {Map<string, {width: number, height: number}>} sizes
 * @param {[string, string][]} links
 * @returns {Map<string, Box>}
 */
export function placeAll(modules, sizes, links) {
  /** @type {Map<string, Box>} */
  const boxes = new Map();
  for (const [id, { width, height }] of sizes) {
    const pin = pinOf(/** @type {Module} */ (modules.get(id)));
    if (pin) boxes.set(id, { ...pin, width, height });
  }
  const keyboards = [...modules.values()].filter(({ info }) => info.voicing === "keyboard").map(({ id }) => id);
  if (boxes.size === 0) return layOut(sizes, links, keyboards);

  // A new module among placed modules goes before one that it feeds, or after one that feeds it, or at the left.
  const whole = enclosing([...boxes.values()]);
  for (const [id, { width, height }] of [...sizes].filter(([id]) => !boxes.has(id))) {
    const target = boxes.get(links.find(([from, to]) => from === id && boxes.has(to))?.[1] ?? "");
    const source = boxes.get(links.find(([from, to]) => to === id && boxes.has(from))?.[0] ?? "");
    const x = source && !target ? source.x + source.width + GAP.x : (target ?? whole).x - width - GAP.x;
    boxes.set(id, freeSpot({ x, y: (target ?? source ?? whole).y, width, height }, [...boxes.values()]));
  }
  return boxes;
}

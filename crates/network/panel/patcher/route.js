// The path of a cable. It goes round the cards between its ends, so that it is not taken for one of theirs.

import { GAP } from "./layout.js";

/** @import { Box, Point } from "../types.js" */
/** @typedef {{left: number, right: number, boxes: Box[]}} Column Cards that lie above one another. */

/** In pixels: the least room for a bend, and between a cable and a card. */
const BEND = 24;
const CLEARANCE = 4;

/**
 * @param {Point} from
 * @param {Point} to
 */
function curve(from, to) {
  const across = to.x - from.x;
  const up = Math.abs(to.y - from.y);
  const lead = across > 0 ? Math.max(across / 2, Math.min(up / 4, 36)) : Math.min(70 - across / 3, 220);
  return `C${from.x + lead} ${from.y} ${to.x - lead} ${to.y} ${to.x} ${to.y}`;
}

/**
 * Roughly how high the curve is at `x`.
 * @param {Point} from
 * @param {Point} to
 * @param {number} x
 */
function heightAt(from, to, x) {
  const t = (x - from.x) / (to.x - from.x);
  return from.y + (to.y - from.y) * t * t * (3 - 2 * t);
}

/** @param {Box[]} boxes */
function columnsOf(boxes) {
  /** @type {Column[]} */
  const columns = [];
  for (const box of boxes.sort((a, b) => a.x - b.x)) {
    if (box.x >= (columns.at(-1)?.right ?? -Infinity) + BEND) columns.push({ left: box.x, right: box.x, boxes: [] });
    const column = columns[columns.length - 1];
    column.right = Math.max(column.right, box.x + box.width);
    column.boxes.push(box);
  }
  return columns;
}

/**
 * @param {Box} box
 * @param {number[]} heights
 */
const crosses = (box, ...heights) =>
  Math.max(...heights) > box.y - CLEARANCE && Math.min(...heights) < box.y + box.height + CLEARANCE;

/**
 * @param {Point} from
 * @param {Point} to
 * @param {Column[]} columns
 * @param {number} lane
 * @returns {string}
 */
function thread(from, to, columns, lane) {
  /** @param {Box} box */
  const isHit = (box) => crosses(box, heightAt(from, to, box.x), heightAt(from, to, box.x + box.width));
  const index = columns.findIndex(({ boxes }) => boxes.some(isHit));
  if (index < 0) return curve(from, to);
  const { left, right, boxes } = columns[index];
  const gaps = boxes.flatMap((box) => [box.y - GAP.y / 2 + lane, box.y + box.height + GAP.y / 2 + lane]);
  const direct = heightAt(from, to, (left + right) / 2);
  /** @param {number} y */
  const detour = (y) => Math.abs(y - from.y) + Math.abs(y - to.y) + Math.abs(y - direct) / 100;
  const y = [from.y, to.y, ...gaps]
    .filter((y) => !boxes.some((box) => crosses(box, y)))
    .sort((a, b) => detour(a) - detour(b))[0];
  const before = thread(from, { x: left, y }, columns.slice(0, index), lane);
  return `${before}H${right}${thread({ x: right, y }, to, columns.slice(index + 1), lane)}`;
}

/**
 * As SVG path data.
 * @param {Point} from
 * @param {Point} to
 * @param {Box[]} cards
 * @param {number} lane Pixels from the middle of a gap, which keep apart the cables that share it.
 */
export function route(from, to, cards = [], lane = 0) {
  const between = cards.filter((box) => box.x > from.x + BEND && box.x + box.width < to.x - BEND);
  return `M${from.x} ${from.y}${thread(from, to, columnsOf(between), lane)}`;
}

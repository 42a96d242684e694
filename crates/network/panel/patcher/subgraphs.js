// Lays out a large patch as its subgraphs, such as the drums of a kit, each in a block of its own.

import { GAP, arrange, graphOf } from "./layout.js";

/** @import { Box } from "../types.js" */
/** @import { Node } from "./layout.js" */
/** @typedef {{nodes: Node[], width: number, height: number}} Block */

/** A module that this many feed, or that feeds this many, belongs to no one subgraph. */
const MIN_SHARED_CONNECTIONS = 5;
const MIN = { modules: 30, subgraphs: 4 };
/** The patcher's typical width over its height. */
const ASPECT = 2.3;
const BLOCK_GAP = { x: 2.5 * GAP.x, y: 3 * GAP.y };

/**
 * @param {Node[]} start
 * @param {(node: Node) => Node[]} next
 */
function reachable(start, next) {
  const found = new Set(start);
  for (const node of found) for (const other of next(node)) found.add(other);
  return found;
}

/**
 * Arranges `nodes` as if there were no others.
 * @param {Node[]} nodes
 * @returns {Block}
 */
function blockOf(nodes) {
  const members = new Set(nodes);
  for (const node of nodes) {
    node.sources = node.sources.filter((other) => members.has(other));
    node.targets = node.targets.filter((other) => members.has(other));
  }
  arrange(nodes, ASPECT);
  const width = Math.max(0, ...nodes.map((node) => node.x + node.width));
  return { nodes, width, height: Math.max(0, ...nodes.map((node) => node.y + node.height)) };
}

/**
 * Puts columns of blocks side by side, with their middles level.
 * @param {Block[][]} columns
 */
function spread(columns) {
  let x = 0;
  for (const column of columns) {
    let y = -Math.round(column.reduce((sum, block) => sum + block.height + BLOCK_GAP.y, 0) / 2);
    for (const block of column) {
      for (const node of block.nodes) {
        node.x += x;
        node.y += y;
      }
      y += block.height + BLOCK_GAP.y;
    }
    x += Math.max(...column.map((block) => block.width)) + BLOCK_GAP.x;
  }
}

/**
 * The modules that serve many subgraphs: those that come first, such as a noise, and last, such as a reverb.
 * @param {Node[]} nodes
 * @param {Node[]} keyboards
 */
function sharedParts(nodes, keyboards) {
  /** How many keyboards play each node, in a patch that has enough of them to go by. @type {Map<Node, number>} */
  const keyboardCounts = new Map();
  for (const keyboard of keyboards.length >= MIN.subgraphs ? keyboards : []) {
    for (const node of reachable([keyboard], ({ targets }) => targets))
      keyboardCounts.set(node, (keyboardCounts.get(node) ?? 0) + 1);
  }
  const sinks = nodes.filter(
    (node) => node.sources.length >= MIN_SHARED_CONNECTIONS || (keyboardCounts.get(node) ?? 0) > 2,
  );
  const sharedSources = nodes.filter(
    (node) =>
      !keyboardCounts.has(node) && node.targets.length >= (keyboardCounts.size > 0 ? 2 : MIN_SHARED_CONNECTIONS),
  );
  const last = reachable(sinks, ({ targets }) => targets);
  return {
    first: [...reachable(sharedSources, ({ sources }) => sources)].filter((node) => !last.has(node)),
    last: [...last],
  };
}

/**
 * @param {Map<string, {width: number, height: number}>} sizes By id.
 * @param {[string, string][]} links From one id to another.
 * @param {string[]} keyboards
 * @returns {Map<string, Box>}
 */
export function layOut(sizes, links, keyboards) {
  const graph = graphOf(sizes, links);
  const nodes = [...graph.values()];
  const { first, last } = sharedParts(
    nodes,
    keyboards.flatMap((id) => graph.get(id) ?? []),
  );
  const left = new Set(nodes);
  for (const node of [...first, ...last]) left.delete(node);
  /** @type {Node[][]} */
  const subgraphs = [];
  for (const seed of left) {
    const subgraph = [
      ...reachable([seed], (node) => [...node.sources, ...node.targets].filter((other) => left.has(other))),
    ];
    for (const node of subgraph) left.delete(node);
    subgraphs.push(subgraph);
  }
  if (nodes.length < MIN.modules || subgraphs.length < MIN.subgraphs) {
    arrange(nodes, ASPECT);
    return graph;
  }

  const blocks = subgraphs.map(blockOf).sort((a, b) => b.width - a.width);
  const area = blocks.reduce((sum, block) => sum + (block.width + BLOCK_GAP.x) * (block.height + BLOCK_GAP.y), 0);
  const tallest = 1.15 * Math.sqrt(area / ASPECT);
  /** @type {Block[][]} */
  const columns = [];
  let height = Infinity;
  for (const block of blocks) {
    if (height + block.height / 2 > tallest) {
      columns.push([]);
      height = 0;
    }
    columns[columns.length - 1].push(block);
    height += block.height + BLOCK_GAP.y;
  }
  spread([[blockOf(first)], ...columns, [blockOf(last)]]);
  return graph;
}

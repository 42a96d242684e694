// Lays modules out in columns, so that signals run from left to right.

/** @import { Box } from "../types.js" */
/** @typedef {Box & {sources: Node[], targets: Node[], rank: number}} Node */

export const GAP = { x: 48, y: 24 };
/** In pixels. No shorter column is split. */
const MIN_SPLIT_HEIGHT = 900;
const SWEEPS = 4;

/** @param {Node} node */
const middle = (node) => node.y + node.height / 2;
/** @param {Node[]} column */
const heightOf = (column) => column.reduce((sum, node) => sum + node.height + GAP.y, 0);

/**
 * Sources before their targets. A loop is entered at a node that is fed from outside it, if there is one.
 * @param {Node[]} nodes
 */
function inSignalOrder(nodes) {
  const waiting = new Map(nodes.map((node) => [node, node.sources.length]));
  /** @type {Node[]} */
  const order = [];
  /** @param {Node} node */
  const take = (node) => waiting.delete(node) && order.push(node);
  nodes.filter((node) => node.sources.length === 0).forEach(take);
  for (let next = 0; next < nodes.length; next++) {
    if (next === order.length) {
      const left = [...waiting];
      take((left.find(([node, count]) => count < node.sources.length) ?? left[0])[0]);
    }
    for (const target of order[next].targets) {
      const count = waiting.get(target);
      if (count === 1) take(target);
      else if (count) waiting.set(target, count - 1);
    }
  }
  return order;
}

/** @param {Node[]} nodes */
function columnsOf(nodes) {
  const order = inSignalOrder(nodes);
  for (const node of order) node.rank = node.sources.reduce((rank, source) => Math.max(rank, source.rank + 1), 0);
  // A modulator belongs beside what it moves, wherever that makes the cables no longer.
  for (const node of order.reverse()) {
    const later = node.targets.filter((target) => target.rank > node.rank).map((target) => target.rank - 1);
    if (later.length > 0 && later.length >= node.sources.length) node.rank = Math.min(...later);
  }
  /** @type {Node[][]} */
  const columns = [];
  for (const node of nodes) (columns[node.rank] ??= []).push(node);
  return columns.filter(Boolean);
}

/**
 * Puts each node as near to the middle of its neighbours as the others in its column allow.
 * @param {Node[]} column
 * @param {(node: Node) => Node[]} neighbours
 */
function settle(column, neighbours) {
  const targetPositions = column.map((node) => {
    const others = neighbours(node);
    return {
      node,
      y: others.length > 0 ? others.reduce((sum, other) => sum + middle(other), 0) / others.length : middle(node),
    };
  });
  targetPositions.sort((a, b) => a.y - b.y);
  // Nodes that would overlap form a stack, which sits where its members want it on average.
  /** @type {{nodes: Node[], top: number}[]} */
  const stacks = [];
  for (const { node, y } of targetPositions) {
    let stack = { nodes: [node], top: y - node.height / 2 };
    for (let above; (above = stacks.at(-1)) && above.top + heightOf(above.nodes) > stack.top; stacks.pop()) {
      const nodes = [...above.nodes, ...stack.nodes];
      const top = above.top * above.nodes.length + (stack.top - heightOf(above.nodes)) * stack.nodes.length;
      stack = { nodes, top: top / nodes.length };
    }
    stacks.push(stack);
  }
  for (const { nodes, top } of stacks) nodes.reduce((y, node) => (node.y = y) + node.height + GAP.y, top);
  column.sort((a, b) => a.y - b.y);
}

/**
 * Keeps a column between 0 and `height`, so that the whole is no taller than its tallest column.
 * @param {Node[]} column
 * @param {number} height
 */
function confine(column, height) {
  column.reduceRight((bottom, node) => (node.y = Math.min(node.y, bottom - GAP.y - node.height)), height);
  column.reduce((top, node) => (node.y = Math.max(node.y, top)) + node.height + GAP.y, 0);
}

/** @param {Node[][]} columns */
function align(columns) {
  const height = Math.max(...columns.map(heightOf));
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const column of sweep % 2 === 0 ? columns : columns.toReversed()) {
      settle(column, (node) => (sweep === 0 ? node.sources : [...node.sources, ...node.targets]));
      confine(column, height);
    }
  }
}

/**
 * @param {Map<string, {width: number, height: number}>} sizes By id.
 * @param {[string, string][]} links From one id to another.
 */
export function graphOf(sizes, links) {
  /** @type {Map<string, Node>} */
  const nodes = new Map();
  for (const [id, { width, height }] of sizes)
    nodes.set(id, { x: 0, y: 0, width, height, sources: [], targets: [], rank: -1 });
  for (const [from, to] of links.map((link) => link.map((id) => nodes.get(id)))) {
    if (!from || !to || from === to || from.targets.includes(to)) continue;
    from.targets.push(to);
    to.sources.push(from);
  }
  return nodes;
}

/**
 * Gives each node its position, from 0 to the right and down.
 * @param {Node[]} nodes
 * @param {number} aspect The width over the height to aim for. A column that is much too tall for it is split.
 */
export function arrange(nodes, aspect) {
  const ranks = columnsOf(nodes);
  align(ranks);

  const area = nodes.reduce((sum, node) => sum + (node.width + GAP.x) * (node.height + GAP.y), 0);
  const tallest = Math.max(1.5 * Math.sqrt(area / aspect), MIN_SPLIT_HEIGHT);
  const columns = ranks.flatMap((rank) => {
    const parts = Math.min(Math.ceil(heightOf(rank) / tallest), rank.length);
    return Array.from({ length: parts }, (_, part) => rank.filter((_, index) => index % parts === part));
  });
  if (columns.length > ranks.length) align(columns);

  let x = 0;
  for (const column of columns) {
    const width = Math.max(...column.map((node) => node.width));
    for (const node of column) {
      node.x = Math.round(x + (width - node.width) / 2);
      node.y = Math.round(node.y);
    }
    x += width + GAP.x;
  }
}

// Finds where a fleet is, from coarse counts alone.

import { query } from '../core/api.js';
import { wrapBox } from '../core/areas.js';

/** @typedef {import('../core/types.js').Box} Box */

const [COLUMNS, ROWS] = [120, 60];

/** The share of vehicles on each side that may be left out, so that one bad fix does not decide the view. */
const STRAYS = 0.005;

/**
 * An unwrapped box round nearly all vehicles, or null if there is none.
 * @returns {Promise<Box | null>}
 */
export async function findExtent() {
  /** @type {Box} */
  let box = [-180, -90, 180, 90];
  for (let round = 0; round < 3; round++) {
    /** @type {import('../core/types.js').DensityAnswer} */
    const answer = await query('density', { bbox: wrapBox(box), columns: COLUMNS, rows: ROWS });
    if (!answer.count) return round ? box : null;
    const narrower = narrow(box, answer.cells);
    const sharp = narrower[2] - narrower[0] > (box[2] - box[0]) / 5;
    box = narrower;
    if (sharp) break;
  }
  return box;
}

/** @type {(box: Box, cells: number[]) => Box} */
function narrow([west, south, east, north], cells) {
  const [byColumn, byRow] = [new Array(COLUMNS).fill(0), new Array(ROWS).fill(0)];
  cells.forEach((count, i) => {
    byColumn[i % COLUMNS] += count;
    byRow[Math.floor(i / COLUMNS)] += count;
  });
  const start = east - west >= 360 ? afterWidestGap(byColumn) : 0;
  const [left, right] = bulk([...byColumn.slice(start), ...byColumn.slice(0, start)]);
  const [bottom, top] = bulk(byRow);
  const [width, height] = [(east - west) / COLUMNS, (north - south) / ROWS];
  return [west + (start + left) * width, south + bottom * height, west + (start + right) * width, south + top * height];
}

/**
 * Where to cut the world open, so that a fleet on both sides of the antimeridian stays in one piece.
 * @param {number[]} counts
 */
function afterWidestGap(counts) {
  let [best, widest, gap] = [0, 0, 0];
  [...counts, ...counts].forEach((count, i) => {
    if (count && gap > widest) [best, widest] = [i % counts.length, gap];
    gap = count ? 0 : gap + 1;
  });
  return best;
}

/**
 * The range of indexes that holds all but the strays.
 * @param {number[]} counts
 */
function bulk(counts) {
  const spare = STRAYS * counts.reduce((a, b) => a + b);
  /** @param {number[]} inOrder */
  const skipped = (inOrder) => {
    let sum = 0;
    return inOrder.findIndex((count) => (sum += count) > spare);
  };
  return [skipped(counts), counts.length - skipped([...counts].reverse())];
}

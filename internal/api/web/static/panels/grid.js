// Asks for the density of a box, in cells that suit the screen.

import { view } from '../canvas/view.js';
import { query } from '../core/api.js';
import { wrapBox } from '../core/areas.js';
import { clamp, RADIANS } from '../core/geo.js';

/** @typedef {import('../core/types.js').Box} Box */
/** @typedef {import('../core/types.js').Grid} Grid */

/** A cell's side in pixels, unless that would make more than the usual number of cells. */
const CELL = 5.5;
const USUAL_CELLS = 45000;
const SERVER_LIMIT = 65536;

/** Grids come in whole blocks of this many cells a side, so that cells can be merged in twos or threes. */
const BLOCK = 6;

/** How many cells a side were last merged into one. */
let merged = 1;

/**
 * Cells are about square on the screen and tied to the globe, so that they stay put as the map is dragged.
 * @type {(box: Box, at: string) => Promise<Grid>}
 */
export async function fetchGrid([west, south, east, north], at) {
  const pixels = (view.xOf(east) - view.xOf(west)) * (view.yOf(south) - view.yOf(north));
  const blocksRound = Math.ceil(view.size / Math.max(CELL, Math.sqrt(pixels / USUAL_CELLS)) / BLOCK);
  const width = 360 / blocksRound;
  const height = width * Math.max(0.1, Math.round(20 * Math.cos(view.centre().lat * RADIANS)) / 20);
  const [left, bottom] = [Math.floor(west / width) * width, Math.max(-90, Math.floor(south / height) * height)];
  const across = Math.min(blocksRound, Math.ceil((east - left) / width));
  const up = clamp(Math.ceil((north - bottom) / height), 1, Math.floor(SERVER_LIMIT / BLOCK ** 2 / across));
  const top = Math.min(90, Math.max(north, bottom + up * height));
  /** @type {Box} */
  const box = across === blocksRound ? [-180, bottom, 180, top] : [left, bottom, left + across * width, top];
  const answer = await query('density', { bbox: wrapBox(box), columns: across * BLOCK, rows: up * BLOCK, at });
  return mergeSparse({ ...answer, box });
}

/**
 * Cells that hold one vehicle each show noise rather than density, so a sparse grid gets larger ones.
 * @param {Grid} grid
 */
function mergeSparse(grid) {
  const perCell = grid.count / grid.cells.filter(Boolean).length;
  /** @param {number} mean */
  const sideFor = (mean) => (mean < 1.5 ? 3 : mean < 2.5 ? 2 : 1);
  // The size changes only for a clear reason, or the map would flicker between two.
  merged = clamp(merged, sideFor(perCell * 1.1), sideFor(perCell / 1.1));
  const [columns, rows] = [grid.columns / merged, grid.rows / merged];
  const cells = new Array(columns * rows).fill(0);
  grid.cells.forEach((count, i) => {
    cells[Math.floor(i / grid.columns / merged) * columns + Math.floor((i % grid.columns) / merged)] += count;
  });
  return { ...grid, columns, rows, cells };
}

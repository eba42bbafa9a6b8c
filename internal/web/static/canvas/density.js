// The fleet from afar: a dot for each cell that holds vehicles, larger and hotter the more it holds, over a soft glow.

import { dark, disc, theme } from './paint.js';
import { view } from './view.js';

/** @typedef {import('../core/types.js').Grid} Grid */

const SHADES = 24;
const RAMP = ['heat-0', 'heat-1', 'heat-2', 'heat-3', 'heat-4'];

/**
 * The picture is painted once for each answer, and only moved and scaled until the next.
 * @type {{grid: Grid, dark: boolean, canvas: HTMLCanvasElement} | null}
 */
let painted = null;

/**
 * The count at the hot end of the ramp: a round number, so that colours hold still from one answer to the next.
 * @param {Grid} grid
 */
export function peakOf(grid) {
  const most = grid.cells.reduce((a, b) => Math.max(a, b), 10);
  const unit = 10 ** Math.floor(Math.log10(most));
  return unit * ([1, 2, 5].find((times) => times * unit >= most) || 10);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Grid} grid
 */
export function drawDensity(context, grid) {
  const [west, south, east, north] = grid.box;
  const [width, height] = [view.xOf(east) - view.xOf(west), view.yOf(south) - view.yOf(north)];
  if (!painted || painted.grid !== grid || painted.dark !== dark.matches) {
    painted = { grid, dark: dark.matches, canvas: paint(grid, width, height) };
  }
  for (const shift of view.shiftsOf(grid.box)) {
    context.drawImage(painted.canvas, Math.round(view.xOf(west + shift)), Math.round(view.yOf(north)), width, height);
  }
}

/** @type {(width: number, height: number) => CanvasRenderingContext2D} */
function blank(width, height) {
  const canvas = document.createElement('canvas');
  [canvas.width, canvas.height] = [Math.max(1, Math.round(width)), Math.max(1, Math.round(height))];
  return /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
}

/** @type {(grid: Grid, width: number, height: number) => HTMLCanvasElement} */
function paint(grid, width, height) {
  // The user may have zoomed far in since the question was asked.
  const scale = Math.min(devicePixelRatio, 4096 / Math.max(width, height));
  const context = blank(width * scale, height * scale);
  const { shades, cell } = dotsOf(grid, context.canvas, view.yOf(grid.box[3]), height);
  const colours = ramp();
  paintGlow(context, shades, colours, cell);
  shades.forEach((dots, shade) => {
    const radius = cell * (0.17 + 0.33 * (shade / (SHADES - 1)) ** 0.7);
    context.fillStyle = colours[shade];
    for (const dot of dots) {
      context.beginPath();
      disc(context, dot, radius);
      context.fill();
    }
  });
  return context.canvas;
}

/**
 * The centres of the occupied cells on the canvas, by shade. The scale is logarithmic.
 * @param {Grid} grid
 * @param {HTMLCanvasElement} canvas
 * @param {number} top Of the grid on the screen.
 * @param {number} height Likewise.
 */
function dotsOf(grid, canvas, top, height) {
  const [, south, , north] = grid.box;
  const cell = canvas.width / grid.columns;
  const perLog = (SHADES - 1) / Math.log(peakOf(grid));
  /** @type {import('../core/types.js').Pixel[][]} */
  const shades = Array.from({ length: SHADES }, () => []);
  for (let row = 0; row < grid.rows; row++) {
    const y = ((view.yOf(south + ((row + 0.5) / grid.rows) * (north - south)) - top) / height) * canvas.height;
    for (let column = 0; column < grid.columns; column++) {
      const count = grid.cells[row * grid.columns + column];
      if (count) shades[Math.round(Math.log(count) * perLog)].push({ x: (column + 0.5) * cell, y });
    }
  }
  return { shades, cell };
}

/**
 * Blurs by painting small and enlarging in steps, which unlike a canvas filter works in every browser.
 * @param {CanvasRenderingContext2D} context
 * @param {import('../core/types.js').Pixel[][]} shades
 * @param {string[]} colours
 * @param {number} cell
 */
function paintGlow(context, shades, colours, cell) {
  const { width, height } = context.canvas;
  const small = blank(width / cell / 2, height / cell / 2);
  small.scale(small.canvas.width / width, small.canvas.height / height);
  shades.forEach((dots, shade) => {
    const heat = shade / (SHADES - 1);
    const radius = cell * (1.5 + 2.5 * heat);
    small.fillStyle = colours[Math.round(shade * 0.7)];
    small.globalAlpha = 0.012 + 0.07 * heat;
    for (const dot of dots) {
      small.beginPath();
      disc(small, dot, radius);
      small.fill();
    }
  });
  const half = blank(width / cell, height / cell);
  half.drawImage(small.canvas, 0, 0, half.canvas.width, half.canvas.height);
  context.globalAlpha = Number(theme('glow'));
  context.drawImage(half.canvas, 0, 0, width, height);
  context.globalAlpha = 1;
}

/** The theme's ramp, which is written in #rrggbb, in even steps. */
function ramp() {
  const stops = RAMP.map((name) => [1, 3, 5].map((at) => parseInt(theme(name).slice(at, at + 2), 16)));
  return Array.from({ length: SHADES }, (_, shade) => {
    const position = (shade / (SHADES - 1)) * (stops.length - 1);
    const [from, to] = [stops[Math.floor(position)], stops[Math.ceil(position)]];
    return `rgb(${from.map((value, i) => Math.round(value + (to[i] - value) * (position % 1))).join()})`;
  });
}

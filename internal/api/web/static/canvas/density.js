// The fleet from afar: a dot for each cell that holds vehicles, larger and hotter the more it holds, over a soft glow.

import { dark, theme } from './paint.js';
import { view } from './view.js';

/** @typedef {import('../core/types.js').Grid} Grid */
/** @typedef {{x: number, y: number, heat: number}} Dot Heat runs from 0 to 1, by the logarithm of the count. */

const SHADES = 64;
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
  const most = grid.cells.reduce((a, b) => Math.max(a, b), 20);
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

/** @param {ImageData} image */
function canvasOf(image) {
  const canvas = document.createElement('canvas');
  [canvas.width, canvas.height] = [image.width, image.height];
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
  context.putImageData(image, 0, 0);
  return context;
}

/**
 * Sets the pixels itself, since a path for each of tens of thousands of dots would hold up the page.
 * @type {(grid: Grid, width: number, height: number) => HTMLCanvasElement}
 */
function paint(grid, width, height) {
  // The user may have zoomed far in since the question was asked.
  const scale = Math.min(devicePixelRatio, 2, 4096 / Math.max(width, height));
  const image = new ImageData(Math.max(1, Math.round(width * scale)), Math.max(1, Math.round(height * scale)));
  const cell = image.width / grid.columns;
  const dots = dotsOf(grid, image, height);
  const colours = ramp();
  for (const dot of dots) stamp(image, dot, cell * (0.17 + 0.33 * dot.heat ** 0.7), shadeOf(colours, dot.heat));
  const context = canvasOf(image);
  const glow = glowOf(dots, cell, new ImageData(grid.columns, Math.max(1, Math.round(image.height / cell))), colours);
  context.globalCompositeOperation = 'destination-over';
  context.globalAlpha = Number(theme('glow'));
  context.drawImage(canvasOf(glow).canvas, 0, 0, image.width, image.height);
  return context.canvas;
}

/**
 * The centres of the occupied cells in the image.
 * @param {Grid} grid
 * @param {ImageData} image
 * @param {number} height Of the grid on the screen.
 */
function dotsOf(grid, image, height) {
  const [, south, , north] = grid.box;
  const [cell, top, hottest] = [image.width / grid.columns, view.yOf(north), Math.log(peakOf(grid))];
  /** @type {Dot[]} */
  const dots = [];
  for (let row = 0; row < grid.rows; row++) {
    const y = ((view.yOf(south + ((row + 0.5) / grid.rows) * (north - south)) - top) / height) * image.height;
    for (let column = 0; column < grid.columns; column++) {
      const count = grid.cells[row * grid.columns + column];
      if (count) dots.push({ x: (column + 0.5) * cell, y, heat: Math.log(count) / hottest });
    }
  }
  return dots;
}

/** @type {(colours: number[][], heat: number) => number[]} */
const shadeOf = (colours, heat) => colours[Math.round(heat * (SHADES - 1))];

/** @type {(data: Uint8ClampedArray, pixel: number, colour: number[], opacity: number) => void} */
function setPixel(data, pixel, colour, opacity) {
  if (255 * opacity <= data[4 * pixel + 3]) return;
  data[4 * pixel] = colour[0];
  data[4 * pixel + 1] = colour[1];
  data[4 * pixel + 2] = colour[2];
  data[4 * pixel + 3] = 255 * opacity;
}

/**
 * A disc with a smooth edge.
 * @type {(image: ImageData, dot: Dot, radius: number, colour: number[]) => void}
 */
function stamp({ data, width, height }, { x, y }, radius, colour) {
  const [right, bottom] = [Math.min(width, x + radius), Math.min(height, y + radius)];
  for (let row = Math.max(0, Math.floor(y - radius)); row < bottom; row++) {
    for (let column = Math.max(0, Math.floor(x - radius)); column < right; column++) {
      const dx = column + 0.5 - x;
      const dy = row + 0.5 - y;
      setPixel(data, row * width + column, colour, radius + 0.5 - Math.sqrt(dx * dx + dy * dy));
    }
  }
}

/**
 * Fills an image of one pixel to a cell with the dots' heat, blurred.
 * @type {(dots: Dot[], cell: number, image: ImageData, colours: number[][]) => ImageData}
 */
function glowOf(dots, cell, image, colours) {
  const { data, width, height } = image;
  let light = new Float32Array(width * height);
  for (const { x, y, heat } of dots) light[Math.floor(y / cell) * width + Math.floor(x / cell)] += 0.08 + 2 * heat ** 2;
  for (const step of [1, width, 1, width]) light = blur(light, step);
  light.forEach((amount, pixel) => {
    const opacity = 1 - Math.exp(-amount);
    setPixel(data, pixel, shadeOf(colours, 0.5 * opacity), opacity);
  });
  return image;
}

/**
 * Averages each value with two neighbours on either side. What spills into the next row lands off the screen.
 * @type {(values: Float32Array, step: number) => Float32Array}
 */
function blur(values, step) {
  const at = (/** @type {number} */ i) => (i >= 0 && i < values.length ? values[i] : 0);
  return values.map((own, i) => (at(i - 2 * step) + at(i - step) + own + at(i + step) + at(i + 2 * step)) / 5);
}

/** The theme's ramp, which is written in #rrggbb, in even steps. */
function ramp() {
  const stops = RAMP.map((name) => [1, 3, 5].map((at) => parseInt(theme(name).slice(at, at + 2), 16)));
  return Array.from({ length: SHADES }, (_, shade) => {
    const position = (shade / (SHADES - 1)) * (stops.length - 1);
    const [from, to] = [stops[Math.floor(position)], stops[Math.ceil(position)]];
    return from.map((value, i) => value + (to[i] - value) * (position % 1));
  });
}

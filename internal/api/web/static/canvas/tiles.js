// The optional base map, of raster tiles.

import { clamp } from '../core/geo.js';
import { theme } from './paint.js';
import { view } from './view.js';

const MAX_KEPT = 400;
const MAX_LEVEL = 19;
/** How many levels up to look for a stand-in while a tile loads, or if the server has none so detailed. */
const MAX_STAND_IN = 6;

/**
 * By URL, the longest unused first.
 * @type {Map<string, HTMLImageElement>}
 */
const images = new Map();

/** @typedef {{level: number, column: number, row: number}} Tile */

/**
 * @param {CanvasRenderingContext2D} context
 * @param {string} template
 * @param {() => void} loaded Called when there is more to draw.
 */
export function drawTiles(context, template, loaded) {
  const level = clamp(Math.round(view.zoom), 0, MAX_LEVEL);
  const across = 2 ** level;
  const side = view.size / across;
  const [left, top] = [view.xOf(-180), view.height / 2 - view.y * view.size];
  for (let row = Math.max(0, Math.floor(-top / side)); row < across && top + row * side < view.height; row++) {
    for (let column = Math.floor(-left / side); left + column * side < view.width; column++) {
      const [x, y] = [Math.round(left + column * side), Math.round(top + row * side)];
      const found = bestImage(template, { level, column: (column + across) % across, row }, loaded);
      if (!found) continue;
      const [width, height] = [Math.round(left + (column + 1) * side) - x, Math.round(top + (row + 1) * side) - y];
      context.drawImage(found.image, found.x, found.y, found.side, found.side, x, y, width, height);
    }
  }
  // A veil keeps the vehicles legible on any base map.
  context.fillStyle = theme('veil');
  context.fillRect(0, 0, view.width, view.height);
}

/**
 * The tile's own image, or the part of a coarser one that covers it.
 * @param {string} template
 * @param {Tile} tile
 * @param {() => void} loaded
 */
function bestImage(template, { level, column, row }, loaded) {
  let mayLoad = !view.flight;
  for (let up = 0; up <= Math.min(level, MAX_STAND_IN); up++) {
    const url = template.replace(/\{z\}/g, `${level - up}`).replace(/\{x\}/g, `${column >> up}`)
      .replace(/\{y\}/g, `${row >> up}`);
    const image = images.get(url) || (mayLoad ? load(url, loaded) : null);
    if (!image) continue;
    images.delete(url);
    images.set(url, image);
    if (image.complete && image.naturalWidth) {
      const side = image.naturalWidth / 2 ** up;
      return { image, side, x: (column % 2 ** up) * side, y: (row % 2 ** up) * side };
    }
    mayLoad = mayLoad && image.complete;
  }
  return null;
}

/** @type {(url: string, loaded: () => void) => HTMLImageElement} */
function load(url, loaded) {
  if (images.size >= MAX_KEPT) images.delete(images.keys().next().value);
  const image = new Image();
  image.onload = image.onerror = loaded;
  image.src = url;
  return image;
}

// Tiles that failed get another chance when the network returns.
addEventListener('online', () => images.clear());

// The canvas's colours, which come from the style sheet, and the strokes that several layers share.

import { outlineOf } from '../core/areas.js';
import { view } from './view.js';

/** @typedef {CanvasRenderingContext2D} Context */
/** @typedef {import('../core/types.js').Pixel} Pixel */

export const dark = matchMedia('(prefers-color-scheme: dark)');

/** @type {Map<string, string>} */
const known = new Map();
dark.addEventListener('change', () => known.clear());

/** @param {string} name Of a custom property in theme.css. */
export function theme(name) {
  const value = known.get(name) || getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  known.set(name, value);
  return value;
}

/**
 * The name of a node's colour.
 * @param {import('../core/types.js').Cluster} cluster
 * @param {string} id
 */
export function nodeColour(cluster, id) {
  const index = cluster.nodes.findIndex((node) => node.id === id);
  return index < 0 ? 'bad' : `node-${index % 6}`;
}

/**
 * Adds a disc to the path.
 * @type {(context: Context, centre: Pixel, radius: number) => void}
 */
export function disc(context, { x, y }, radius) {
  context.moveTo(x + radius, y);
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

/** @type {(context: Context, centre: Pixel, radius: number, fill: string, edge: string) => void} */
export function dot(context, centre, radius, fill, edge) {
  context.beginPath();
  disc(context, centre, radius);
  context.fillStyle = theme(fill);
  context.fill();
  stroke(context, edge, 2);
}

/** @type {(context: Context, colour: string, width: number, opacity?: number) => void} */
export function stroke(context, colour, width, opacity = 1) {
  context.strokeStyle = theme(colour);
  context.lineWidth = width;
  context.lineJoin = context.lineCap = 'round';
  context.globalAlpha = opacity;
  context.stroke();
  context.globalAlpha = 1;
}

/**
 * Writes text with a halo, cut short if it is long.
 * @type {(context: Context, text: string, at: Pixel, colour: string, align?: CanvasTextAlign, weight?: number) => void}
 */
export function label(context, text, { x, y }, colour, align = 'center', weight = 600) {
  const letters = [...text];
  const shown = letters.length > 40 ? `${letters.slice(0, 39).join('')}…` : text;
  context.font = `${weight} 11.5px ${theme('font')}`;
  context.textAlign = align;
  context.textBaseline = 'middle';
  context.lineJoin = 'round';
  context.lineWidth = 4;
  context.strokeStyle = theme('map');
  context.strokeText(shown, x, y);
  context.fillStyle = theme(colour);
  context.fillText(shown, x, y);
}

/** @type {(context: Context, area: import('../core/types.js').Area, colour: string, width: number) => void} */
export function drawArea(context, area, colour, width) {
  const { rings, box } = outlineOf(area);
  for (const shift of view.shiftsOf(box)) {
    context.beginPath();
    for (const ring of rings) {
      context.moveTo(view.xOf(ring[0].lon + shift), view.yOf(ring[0].lat));
      ring.forEach(({ lat, lon }) => context.lineTo(view.xOf(lon + shift), view.yOf(lat)));
      context.closePath();
    }
    context.globalAlpha = 0.06;
    context.fillStyle = theme(colour);
    context.fill('evenodd');
    stroke(context, colour, width);
  }
}

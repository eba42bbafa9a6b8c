// Lines of latitude and longitude at round numbers, labelled along the map's edges, and the scale bar.

import { byId, setText } from '../core/dom.js';
import * as format from '../core/format.js';
import { wrap } from '../core/geo.js';
import { label, stroke } from './paint.js';
import { view } from './view.js';

const LINE_GAP = 120;
const MAX_BAR = 110;
const STEPS = [0.0001, 0.001, 0.01, 0.1, 1].flatMap((unit) => [unit, 2 * unit, 5 * unit]).concat(10, 15, 30, 45, 90);

/** @type {(pixelsPerDegree: number) => number} */
const stepFor = (pixelsPerDegree) => STEPS.find((step) => step * pixelsPerDegree >= LINE_GAP) || 90;

/** @type {(from: number, to: number, step: number) => number[]} */
function multiples(from, to, step) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.max(0, Math.floor(to / step) - first + 1) }, (_, i) => (first + i) * step);
}

/** @param {number} divisions Of each step. */
function lines(divisions) {
  const [west, south, east, north] = view.bounds();
  const [lonStep, latStep] = [stepFor(view.width / (east - west)), stepFor(view.height / (north - south))];
  const [lons, lats] = [multiples(west, east, lonStep / divisions), multiples(south, north, latStep / divisions)];
  return { lonStep, latStep, lons, lats: lats.filter((lat) => Math.abs(lat) < 85) };
}

/** @param {CanvasRenderingContext2D} context */
export function drawGraticule(context) {
  for (const [divisions, opacity] of [[5, 0.32], [1, 1]]) {
    const { lons, lats } = lines(divisions);
    context.beginPath();
    for (const x of lons.map((lon) => Math.round(view.xOf(lon)) + 0.5)) {
      context.moveTo(x, 0);
      context.lineTo(x, view.height);
    }
    for (const y of lats.map((lat) => Math.round(view.yOf(lat)) + 0.5)) {
      context.moveTo(0, y);
      context.lineTo(view.width, y);
    }
    stroke(context, 'grid', 1, opacity);
  }
}

/** @param {CanvasRenderingContext2D} context */
export function labelGraticule(context) {
  const { lons, lats, lonStep, latStep } = lines(1);
  const decimals = (/** @type {number} */ step) => Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  for (const lon of lons) {
    const at = { x: view.xOf(lon), y: 11 };
    if (at.x < 30 || at.x > view.width - 30) continue;
    label(context, format.angle(wrap(lon), decimals(lonStep), 'EW'), at, 'faint', 'center', 400);
  }
  for (const lat of lats) {
    const at = { x: 7, y: view.yOf(lat) };
    if (at.y > 30) label(context, format.angle(lat, decimals(latStep), 'NS'), at, 'faint', 'left', 400);
  }
}

/** The scale is true at the middle of the map. */
export function showScale() {
  const most = MAX_BAR * view.metresPerPixel();
  const unit = 10 ** Math.floor(Math.log10(most));
  const metres = unit * ([5, 2].find((times) => times * unit <= most) || 1);
  byId('scale').style.width = `${metres / view.metresPerPixel()}px`;
  setText(byId('scale'), format.length(metres));
}

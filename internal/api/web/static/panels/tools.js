// What a press on the map does: pick a vehicle or a spot, or draw a box, a circle or a polygon.

import { listenToGestures } from '../canvas/gestures.js';
import { vehicleAt } from '../canvas/markers.js';
import { view } from '../canvas/view.js';
import { wrapBox } from '../core/areas.js';
import { byId, fill } from '../core/dom.js';
import * as format from '../core/format.js';
import { distance, wrap } from '../core/geo.js';
import { state, update } from '../core/state.js';
import { foldPanel, openTab } from './tabs.js';

/** @typedef {import('../core/types.js').Pixel} Pixel */
/** @typedef {import('../core/types.js').Point} Point */

/**
 * What to do first with each tool, and what next.
 * @type {Record<string, string[]>}
 */
const HINTS = {
  pick: [],
  box: ['Drag, or choose a corner', 'Choose the opposite corner'],
  circle: ['Drag, or choose the centre', 'Choose the radius'],
  polygon: ['Choose the first corner', 'Choose the next corner'],
};

export function startTools() {
  for (const tool of Object.keys(HINTS)) byId(`tool-${tool}`).addEventListener('click', () => chooseTool(tool));
  byId('draw-cancel').addEventListener('click', () => chooseTool('pick'));
  byId('draw-finish').addEventListener('click', () => finish(state.corners));
  byId('map').addEventListener('keydown', ({ key }) => key === 'Backspace' && setCorners(state.corners.slice(0, -1)));
  listenToGestures({ point, press, drags: () => state.tool === 'box' || state.tool === 'circle' });
}

/** @param {string} tool */
export function chooseTool(tool) {
  for (const name of Object.keys(HINTS)) byId(`tool-${name}`).setAttribute('aria-pressed', `${name === tool}`);
  const map = byId('map');
  map.dataset.tool = tool;
  map.classList.toggle('aiming', document.querySelector(':focus-visible') !== null);
  map.focus();
  if (tool !== 'pick') foldPanel();
  update({ tool });
  setCorners([]);
}

/** @param {Point[]} corners */
function setCorners(corners) {
  update({ corners, sketch: corners.length > 1 ? areaOf(corners) : null });
  byId('drawing').hidden = state.tool === 'pick';
  byId('draw-finish').hidden = corners.length < 3;
  fill(byId('drawing'), { hint: HINTS[state.tool][Math.min(corners.length, 1)] || '' });
}

/**
 * The map's longitudes jump by 360° as it crosses the antimeridian, and those of one drawing must not.
 * @param {Pixel} pixel
 */
function cornerAt(pixel) {
  const { lat, lon } = view.unproject(pixel);
  const [first] = state.corners;
  return { lat, lon: first ? first.lon + lon - view.unproject(view.project(first)).lon : lon };
}

/** @param {Pixel} pixel */
function point(pixel) {
  if (state.tool === 'pick') byId('map').classList.toggle('over-vehicle', vehicleAt(pixel, 10) !== null);
  if (!state.corners.length) return;
  const sketch = areaOf([...state.corners, cornerAt(pixel)]);
  update({ sketch });
  if ('circle' in sketch) fill(byId('drawing'), { hint: `Radius ${format.length(sketch.circle.radius)}` });
}

/** @type {(pixel: Pixel, reach: number) => void} */
function press(pixel, reach) {
  if (state.tool === 'pick') {
    pick(pixel, reach);
    return;
  }
  const { corners } = state;
  const repeats = [...corners.slice(0, 1), ...corners.slice(-1)].map((corner) => view.project(corner))
    .some(({ x, y }) => Math.hypot(x - pixel.x, y - pixel.y) < Math.max(reach * 0.8, 2));
  if (repeats) {
    if (corners.length >= 3) finish(corners);
  } else if (corners.length && state.tool !== 'polygon') {
    finish([...corners, cornerAt(pixel)]);
  } else {
    setCorners([...corners, cornerAt(pixel)]);
  }
}

/** @type {(pixel: Pixel, reach: number) => void} */
function pick(pixel, reach) {
  if (!state.fleet) return;
  const selected = vehicleAt(pixel, reach);
  update(selected ? { selected } : { spot: tidy(view.unproject(pixel)), area: null, selected: null });
  openTab('explore');
}

/** @param {Point[]} corners */
function finish(corners) {
  update({ area: areaOf(corners), spot: null, selected: null });
  chooseTool('pick');
  openTab('explore');
}

/** @type {(point: Point) => Point} */
const tidy = ({ lat, lon }) => ({ lat: Number(lat.toFixed(6)), lon: Number(wrap(lon).toFixed(6)) });

/** @type {(corners: Point[]) => import('../core/types.js').Area} */
function areaOf(corners) {
  const [a, b] = corners;
  if (state.tool === 'circle') return { circle: { ...tidy(a), radius: Number(distance(a, b).toFixed(1)) } };
  if (state.tool === 'polygon') {
    return { type: 'Polygon', coordinates: [[...corners, a].map(tidy).map(({ lat, lon }) => [lon, lat])] };
  }
  const [west, south, east, north] = wrapBox([
    Math.min(a.lon, b.lon), Math.min(a.lat, b.lat), Math.max(a.lon, b.lon), Math.max(a.lat, b.lat),
  ]).map((degrees) => Number(degrees.toFixed(6)));
  return { bbox: [west, south, east, north] };
}

// The user's questions and their answers, drawn over the fleet: an area's visitors, the nearest, the chosen vehicle.

import { now } from '../core/clock.js';
import * as format from '../core/format.js';
import { holds, lastKnown, moves, positionAt, RADIANS } from '../core/geo.js';
import { state } from '../core/state.js';
import { drawArrows, markerOf, markersOf } from './markers.js';
import { disc, dot, drawArea, label, stroke } from './paint.js';
import { view } from './view.js';

/** @typedef {CanvasRenderingContext2D} Context */
/** @typedef {import('../core/types.js').Track} Track */
/** @typedef {import('../core/types.js').Pixel} Pixel */

const TICKS = [10, 30, 60, 120, 300, 600, 1800, 3600, 21600, 86400].map((seconds) => seconds * 1000);
const TICK_GAP = 70;

/** The ids of the vehicles that this layer draws. */
export function featured() {
  const tracks = [...state.visits.map(({ track }) => track), ...state.nearest, ...(state.selected ? [state.selected] : [])];
  return new Set(tracks.map(({ id }) => id));
}

/** @type {(context: Context, time: number, size: number) => void} */
export function drawAnswers(context, time, size) {
  drawVisits(context, time, size);
  if (state.spot) drawNearest(context, view.project(state.spot), time);
  if (state.selected) drawSelected(context, state.selected, time);
  if (state.sketch) drawArea(context, state.sketch, 'ask', 2);
  state.corners.forEach((corner) => dot(context, view.project(corner), 4, 'map', 'ask'));
}

/** @type {(context: Context, from: Pixel, to: Pixel) => void} */
function line(context, from, to) {
  context.beginPath();
  context.moveTo(from.x, from.y);
  context.lineTo(to.x, to.y);
}

/**
 * Those yet to come get a line to where they will enter.
 * @type {(context: Context, time: number, size: number) => void}
 */
function drawVisits(context, time, size) {
  const coming = state.visits.filter(({ enters }) => enters > time);
  for (const { track, enters } of coming) {
    const marker = markerOf(track, time);
    if (!marker || marker.track.heading !== track.heading) continue;
    line(context, marker, view.project(positionAt(track, enters)));
    stroke(context, 'ask', 1, 0.45);
  }
  /** @type {(visits: import('../core/types.js').Visit[], colour: string, size: number) => void} */
  const draw = (visits, colour, size) =>
    drawArrows(context, markersOf(visits.map(({ track }) => track), time), { colour, size });
  draw(state.visits.filter(({ leaves }) => leaves < time), 'still', size);
  draw(coming, 'ask', size + 1);
  draw(state.visits.filter(({ enters, leaves }) => enters <= time && time <= leaves), 'text', size + 1);
}

/** @type {(context: Context, spot: Pixel, time: number) => void} */
function drawNearest(context, spot, time) {
  const markers = state.nearest.map((track) => markerOf(track, time));
  for (const marker of markers) {
    if (!marker) continue;
    line(context, spot, marker);
    stroke(context, 'ask', 1.25, 0.6);
  }
  dot(context, spot, 5, 'map', 'ask');
  markers.forEach((marker, rank) => {
    if (!marker) return;
    drawArrows(context, [marker], { colour: 'ask', size: 8 });
    const away = 18 / (Math.hypot(marker.x - spot.x, marker.y - spot.y) || 1);
    const beyond = { x: marker.x + (marker.x - spot.x) * away, y: marker.y + (marker.y - spot.y) * away };
    label(context, `${rank + 1}`, beyond, 'text');
  });
}

/** @type {(context: Context, track: Track, time: number) => void} */
function drawSelected(context, track, time) {
  if (moves(track) && holds(track, now())) drawPath(context, track);
  const marker = markerOf(track, time);
  const shown = marker || { ...view.project(lastKnown(track, now(), time)), track, heading: track.heading };
  context.beginPath();
  disc(context, shown, 16);
  stroke(context, marker ? 'chosen' : 'still', 1.5);
  drawArrows(context, [shown], { colour: marker ? 'chosen' : 'still', size: 10 });
  const behind = { x: shown.x, y: shown.y + (Math.cos(track.heading * RADIANS) > 0.3 ? 28 : -28) };
  label(context, marker ? track.id : `${track.id} (expired)`, behind, 'text');
}

/**
 * The predicted path, from the fix until it expires, with marks at round times from now.
 * @type {(context: Context, track: Track) => void}
 */
function drawPath(context, track) {
  const at = (/** @type {number} */ time) => view.project(positionAt(track, time));
  context.beginPath();
  for (let step = 0, last = at(track.time); step <= 32; step++) {
    const next = at(track.time + ((track.expires - track.time) * step) / 32);
    if (Math.abs(next.x - last.x) > view.size / 2) context.moveTo(next.x, next.y);
    else context.lineTo(next.x, next.y);
    last = next;
  }
  stroke(context, 'chosen', 7, 0.15);
  stroke(context, 'chosen', 2);
  dot(context, at(track.time), 2.5, 'chosen', 'chosen');

  const pixelsPerMillisecond = track.speed / 1000 / view.metresPerPixel();
  const tick = TICKS.find((gap) => gap * pixelsPerMillisecond >= TICK_GAP) || Infinity;
  // Labels stand off the path at a right angle, on its right-hand side of the screen.
  const normal = (((track.heading + 90) % 180) - 90) * RADIANS;
  const level = Math.cos(normal) < 0.35;
  for (let ahead = tick; now() + ahead < track.expires && ahead <= 100 * tick; ahead += tick) {
    const { x, y } = at(now() + ahead);
    dot(context, { x, y }, 3.5, 'map', 'chosen');
    const beside = level ? { x, y: y + 17 } : { x: x + 12 * Math.cos(normal), y: y + 12 * Math.sin(normal) };
    label(context, `+${format.span(ahead)}`, beside, 'chosen', level ? 'center' : 'left');
  }
}

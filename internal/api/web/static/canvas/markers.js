// The fleet close up: an arrow for each vehicle, carried along its velocity between answers.

import { shownTime } from '../core/clock.js';
import { clamp, holds, moves, positionAt, RADIANS } from '../core/geo.js';
import { onChange, state } from '../core/state.js';
import { disc, label, stroke, theme } from './paint.js';
import { calm, view } from './view.js';

/** @typedef {import('../core/types.js').Track} Track */
/** @typedef {import('../core/types.js').Pixel} Pixel */
/** @typedef {Pixel & {track: Track, heading: number}} Marker */

/** How long a marker takes to glide from its old prediction to its new one. */
const GLIDE = 700;
/** The wake behind a marker is this many milliseconds of travel. */
const WAKE = 20000;
const MAX_LABELLED = 60;

/** The speeds, in m/s, from which the legend's colours apply: 30 and 60 km/h. */
const [MEDIUM, FAST] = [30 / 3.6, 60 / 3.6];

/**
 * The newest track of each vehicle on the map, whichever answer brought it, and the one that it replaced.
 * @type {Map<string, {track: Track, before: Track | null, since: number}>}
 */
let known = new Map();
let lastChange = -Infinity;

onChange(['tracks', 'visits', 'nearest', 'selected'], () => {
  const earlier = known;
  const selected = state.selected ? [state.selected] : [];
  known = new Map();
  for (const track of [...state.tracks, ...state.visits.map((visit) => visit.track), ...state.nearest, ...selected]) {
    const entry = known.get(track.id) || earlier.get(track.id);
    const newer = !entry || track.time > entry.track.time;
    if (entry && newer) lastChange = performance.now();
    known.set(track.id, entry && !newer ? entry : { track, before: entry ? entry.track : null, since: lastChange });
  }
});

export const isGliding = () => !calm.matches && performance.now() - lastChange < GLIDE;

/** The speed of the fastest marker, in pixels a second. */
export function topSpeed() {
  let most = 0;
  known.forEach(({ track }) => (most = Math.max(most, track.speed)));
  return most / view.metresPerPixel();
}

/**
 * Where a vehicle is drawn at this moment, or null if its fix does not hold.
 * @param {Track} vehicle
 * @param {number} time
 * @returns {Marker | null}
 */
export function markerOf(vehicle, time) {
  const { track, before, since } = known.get(vehicle.id) || { track: vehicle, before: null, since: 0 };
  if (!holds(track, time)) return null;
  const { x, y } = view.project(positionAt(track, time));
  const left = before && !calm.matches ? Math.max(0, 1 - (performance.now() - since) / GLIDE) ** 2 : 0;
  if (!before || !left) return { x, y, track, heading: track.heading };
  const old = view.project(positionAt(before, time));
  const turn = ((before.heading - track.heading + 540) % 360) - 180;
  return { x: x + (old.x - x) * left, y: y + (old.y - y) * left, track, heading: track.heading + turn * left };
}

/** @type {(tracks: Track[], time: number) => Marker[]} */
export function markersOf(tracks, time) {
  const markers = [];
  for (const track of tracks) {
    const marker = markerOf(track, time);
    if (marker && view.shows(marker, 20)) markers.push(marker);
  }
  return markers;
}

/**
 * The vehicle under a pointer.
 * @param {Pixel} pixel
 * @param {number} reach
 */
export function vehicleAt(pixel, reach) {
  let [found, least] = [/** @type {Track | null} */ (null), reach];
  for (const marker of markersOf([...known.values()].map(({ track }) => track), shownTime())) {
    const gap = Math.hypot(marker.x - pixel.x, marker.y - pixel.y);
    if (gap <= least) [found, least] = [marker.track, gap];
  }
  return found;
}

/** @param {number} crowd How many markers share the screen. */
export const markerSize = (crowd) => clamp(0.2 * Math.sqrt((view.width * view.height) / (crowd + 1)), 4.2, 8);

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Marker[]} markers
 * @param {{colour: string, size: number, opacity?: number}} style
 */
export function drawArrows(context, markers, { colour, size, opacity = 1 }) {
  context.fillStyle = theme(colour);
  context.strokeStyle = theme('map');
  context.lineWidth = 2;
  context.lineJoin = 'round';
  context.globalAlpha = opacity;
  // Many small paths are filled much faster than one large one.
  for (const marker of markers) {
    context.beginPath();
    if (moves(marker.track)) arrow(context, marker, size);
    else disc(context, marker, size * 0.5);
    if (size > 6) context.stroke();
    context.fill();
  }
  context.globalAlpha = 1;
}

/** @type {(context: CanvasRenderingContext2D, marker: Marker, size: number) => void} */
function arrow(context, { x, y, heading }, size) {
  const [dx, dy] = [Math.sin(heading * RADIANS) * size, -Math.cos(heading * RADIANS) * size];
  context.moveTo(x + dx * 1.1, y + dy * 1.1);
  context.lineTo(x - dx * 0.8 - dy * 0.7, y - dy * 0.8 + dx * 0.7);
  context.lineTo(x - dx * 0.35, y - dy * 0.35);
  context.lineTo(x - dx * 0.8 + dy * 0.7, y - dy * 0.8 - dx * 0.7);
  context.closePath();
}

/** @type {(context: CanvasRenderingContext2D, markers: Marker[], colour: string, size: number) => void} */
function drawWakes(context, markers, colour, size) {
  const pixelsPerSpeed = WAKE / 1000 / view.metresPerPixel();
  for (const { x, y, heading, track } of markers) {
    const length = Math.min(track.speed * pixelsPerSpeed, 60);
    if (length < size || !moves(track)) continue;
    context.beginPath();
    context.moveTo(x, y);
    context.lineTo(x - Math.sin(heading * RADIANS) * length, y + Math.cos(heading * RADIANS) * length);
    stroke(context, colour, size / 4, 0.2);
  }
}

/** @param {Track} track */
function colourOf(track) {
  if (!moves(track)) return 'still';
  return track.speed < MEDIUM ? 'speed-0' : track.speed < FAST ? 'speed-1' : 'speed-2';
}

/**
 * Draws the vehicles in view, and returns the size of their markers.
 * @param {CanvasRenderingContext2D} context
 * @param {number} time
 * @param {Set<string>} featured Those that another layer draws. The others then step back.
 */
export function drawMarkers(context, time, featured) {
  const all = markersOf(state.tracks, time);
  const size = state.grid ? 4.2 : markerSize(all.length);
  const plain = all.filter(({ track }) => !featured.has(track.id));
  const opacity = state.visits.length || state.nearest.length ? 0.55 : 1;
  for (const colour of ['still', 'speed-0', 'speed-1', 'speed-2']) {
    const markers = plain.filter(({ track }) => colourOf(track) === colour);
    drawWakes(context, markers, colour, size);
    drawArrows(context, markers, { colour, size, opacity });
  }
  if (all.length <= MAX_LABELLED) {
    const alone = plain.filter((a) => all.every((b) => a === b || Math.abs(a.x - b.x) > 90 || Math.abs(a.y - b.y) > 24));
    alone.forEach(({ x, y, track }) => label(context, track.id, { x, y: y + 19 }, 'muted', 'center', 400));
  }
  return size;
}

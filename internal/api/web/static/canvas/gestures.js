// Mouse, touch and keyboard on the map. All three move the camera, and point and press for the current tool.

import { byId } from '../core/dom.js';
import { view } from './view.js';

/** @typedef {import('../core/types.js').Pixel} Pixel */

/**
 * @typedef {object} Tool
 * @property {(pixel: Pixel) => void} point The pointer, or the keyboard's crosshair, is here.
 * @property {(pixel: Pixel, reach: number) => void} press
 * @property {() => boolean} drags Whether a drag counts as a press at each end, instead of moving the map.
 */

/** A pointer that strays further than this is dragging. */
const SLOP = 5;

/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const map = byId('map');

/** @param {MouseEvent} event */
function pixelOf(event) {
  const { left, top } = map.getBoundingClientRect();
  return { x: event.clientX - left, y: event.clientY - top };
}

/** @type {(a: Pixel, b: Pixel) => number} */
const gap = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/** @param {Tool} tool */
export function listenToGestures(tool) {
  listenToPointers(tool);
  map.addEventListener('wheel', (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    // A trackpad's pinch arrives as small steps with the control key.
    view.zoomBy(-pixels / (event.ctrlKey ? 80 : 240), pixelOf(event));
  }, { passive: false });
  map.addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !steer(event, tool)) return;
    event.preventDefault();
    map.classList.add('aiming');
    tool.point(view.middle());
  });
}

/**
 * Reports whether the key was one of the map's.
 * @type {(event: KeyboardEvent, tool: Tool) => boolean}
 */
function steer({ key, shiftKey }, tool) {
  const step = shiftKey ? 10 : 80;
  if (key in ARROWS) view.panBy(ARROWS[key][0] * step, ARROWS[key][1] * step);
  else if (key === '+' || key === '=') view.zoomBy(1);
  else if (key === '-') view.zoomBy(-1);
  else if (key === 'Enter' || key === ' ') tool.press(view.middle(), 12);
  else return false;
  return true;
}

/** @param {Tool} tool */
function listenToPointers(tool) {
  /** @type {Map<number, Pixel>} */
  const down = new Map();
  let start = view.middle();
  /** @type {'press' | 'pan' | 'draw'} */
  let gesture = 'press';

  map.addEventListener('pointerdown', (event) => {
    if (event.button !== 0) return;
    map.classList.remove('aiming');
    map.setPointerCapture(event.pointerId);
    start = pixelOf(event);
    down.set(event.pointerId, start);
    gesture = down.size > 1 ? 'pan' : 'press';
  });
  map.addEventListener('pointermove', (event) => {
    const [pixel, last] = [pixelOf(event), down.get(event.pointerId)];
    if (last && gesture === 'press' && gap(pixel, start) > SLOP) {
      gesture = tool.drags() ? 'draw' : 'pan';
      if (gesture === 'draw') tool.press(start, 0);
    }
    if (!last || gesture !== 'pan') {
      tool.point(pixel);
      return;
    }
    down.set(event.pointerId, pixel);
    pull(last, pixel, [...down.values()].find((other) => other !== pixel));
  });
  map.addEventListener('pointerup', (event) => {
    const reach = event.pointerType === 'touch' ? 20 : 10;
    if (down.delete(event.pointerId) && gesture !== 'pan') tool.press(pixelOf(event), reach);
  });
  map.addEventListener('pointercancel', (event) => down.delete(event.pointerId));
}

/**
 * Moves the map with a finger, and zooms it if there is a second one.
 * @type {(from: Pixel, to: Pixel, other: Pixel | undefined) => void}
 */
function pull(from, to, other) {
  const share = other ? 0.5 : 1;
  view.panBy((from.x - to.x) * share, (from.y - to.y) * share);
  if (other && gap(from, other) > 0 && gap(to, other) > 0) {
    view.zoomBy(Math.log2(gap(to, other) / gap(from, other)), { x: (to.x + other.x) / 2, y: (to.y + other.y) / 2 });
  }
}

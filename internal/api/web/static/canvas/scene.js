// Paints the map on three canvases: the vehicles as often as they move, and the ground under them and the names over
// them only when those change.

import { shownTime } from '../core/clock.js';
import { byId, find } from '../core/dom.js';
import { onChange, state } from '../core/state.js';
import { drawAnswers, featured } from './answers.js';
import { drawDensity } from './density.js';
import { drawGraticule, labelGraticule, showScale } from './graticule.js';
import { drawMarkers, isGliding, topSpeed } from './markers.js';
import { dark, drawArea } from './paint.js';
import { drawFences, drawShards } from './regions.js';
import { drawRipples, hasRipples } from './ripples.js';
import { drawTiles } from './tiles.js';
import { view } from './view.js';

/** A movement of this many pixels is worth a frame. Far out, that spares nearly all of them. */
const VISIBLE_STEP = 0.15;

const stale = { ground: true, live: true };
let lastLive = 0;
let pixelsPerSecond = 0;

const repaintAll = () => Object.assign(stale, { ground: true, live: true });

export function startScene() {
  const map = byId('map');
  const resize = () => view.resize(map.clientWidth, map.clientHeight);
  resize();
  new ResizeObserver(resize).observe(map);
  view.onMove(repaintAll);
  dark.addEventListener('change', repaintAll);
  onChange(['settings', 'grid', 'fences', 'area', 'tab'], repaintAll);
  onChange(['cluster'], () => state.tab === 'cluster' && repaintAll());
  onChange(['ahead', 'tracks', 'visits', 'spot', 'nearest', 'selected', 'sketch', 'corners'], () => (stale.live = true));
  requestAnimationFrame(frame);
}

/** @param {number} time */
function frame(time) {
  requestAnimationFrame(frame);
  if (stale.ground) paintGround(cleared('ground'), cleared('names'));
  const waited = (time - lastLive) / 1000;
  if (stale.live || isGliding() || hasRipples() || waited * pixelsPerSecond > VISIBLE_STEP || waited > 1) {
    paintLive(cleared('live'));
    lastLive = time;
    pixelsPerSecond = topSpeed();
  }
  stale.ground = stale.live = false;
}

/** @param {string} id */
function cleared(id) {
  const canvas = find(id, HTMLCanvasElement);
  const [width, height] = [view.width, view.height].map((pixels) => Math.round(pixels * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) [canvas.width, canvas.height] = [width, height];
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, view.width, view.height);
  return context;
}

/** @type {(context: CanvasRenderingContext2D, names: CanvasRenderingContext2D) => void} */
function paintGround(context, names) {
  const tiles = state.settings && state.settings.tile_url;
  if (tiles) drawTiles(context, tiles, repaintAll);
  else drawGraticule(context);
  if (state.grid) drawDensity(context, state.grid);
  if (state.tab === 'cluster' && state.cluster) drawShards(context, names, state.cluster);
  else drawFences(context, names, state.fences);
  if (state.area) drawArea(context, state.area, 'ask', 2);
  if (!tiles) labelGraticule(names);
  showScale();
}

/** @param {CanvasRenderingContext2D} context */
function paintLive(context) {
  const time = shownTime();
  drawAnswers(context, time, drawMarkers(context, time, featured()));
  drawRipples(context);
}

// Keeps the map's vehicles fresh. It fetches them one by one while they are few enough to tell apart, and otherwise
// has the server count them in cells, so what it transfers depends on the screen and not on the fleet.

import { peakOf } from '../canvas/density.js';
import { view } from '../canvas/view.js';
import { call, fleetPath, messageOf, offsetOf, query } from '../core/api.js';
import { wrapBox } from '../core/areas.js';
import { shownTime } from '../core/clock.js';
import { byId, fill } from '../core/dom.js';
import * as format from '../core/format.js';
import { clamp, holds, positionAt, trackOf } from '../core/geo.js';
import { Poller } from '../core/poller.js';
import { onChange, state, update } from '../core/state.js';
import { findExtent } from './extent.js';
import { fetchGrid } from './grid.js';
import { showCard, showEmpty, showStatus } from './status.js';

/** @typedef {import('../core/types.js').Grid} Grid */

/** Pixels fetched beyond each edge, so that vehicles drive in instead of appearing. */
const MARGIN = 40;
const PIXELS_PER_MARKER = 220;
const [MIN_MARKERS, MAX_MARKERS] = [1500, 4000];

/** The last answer's count, and the size of its box in square degrees. */
let last = { count: Infinity, size: 1 };
let fitWanted = false;

const poller = new Poller({
  run: refresh,
  failed: (error) => showStatus('error', `${messageOf(error)} Trying again…`),
  every: () => (state.grid ? 2000 : 1000 + state.tracks.length),
  when: () => state.fleet,
  costly: true,
});

export function startTraffic() {
  onChange(['fleet', 'where'], () => poller.restart());
  onChange(['ahead'], () => poller.hurry());
  view.onMove(() => view.flight || poller.hurry());
}

/** Moves the map to where the vehicles are. */
export function fitFleet() {
  fitWanted = true;
  poller.restart();
}

/** @param {() => boolean} wanted */
async function refresh(wanted) {
  if (fitWanted || !view.placed) {
    const extent = await findExtent();
    if (!wanted()) return;
    fitWanted = false;
    if (extent) view.fit(extent, 0.94);
    if (view.flight) return;
  }
  const { tracks, grid, missing } = await fetchView();
  if (!wanted()) return;
  update({ tracks, grid });
  showLegend();
  const count = grid ? countCells(grid) : countTracks();
  const text = `${format.plural(count, 'vehicle')} in view${state.where ? ', filtered' : ''}`;
  if (count || missing.length) showCard('');
  if (missing.length) showStatus('warn', `${text} · no answer from ${format.plural(missing.length, 'shard')}`);
  else if (count) showStatus('ok', text);
  else await explainNobody(wanted);
}

async function fetchView() {
  const limit = Math.round(clamp((view.width * view.height) / PIXELS_PER_MARKER, MIN_MARKERS, MAX_MARKERS));
  const box = view.bounds(MARGIN);
  const size = (box[2] - box[0]) * (box[3] - box[1]);
  const at = offsetOf(state.ahead);
  const wasMarkers = !state.grid && last.count * Math.max(1, size / last.size) <= limit;
  // Going back to markers takes a fifth fewer than leaving them, or a count near the limit would make the map flicker.
  let grid = wasMarkers ? null : await fetchGrid(box, at);
  if (!grid || grid.count <= 0.8 * limit) {
    /** @type {import('../core/types.js').Page} */
    const page = await query('within', { area: { bbox: wrapBox(box) }, at, limit });
    last = { count: page.count, size };
    if (page.count <= limit) return { tracks: page.vehicles.map(trackOf), grid: null, missing: page.missing || [] };
    grid = await fetchGrid(box, at);
  }
  last = { count: grid.count, size };
  return { tracks: [], grid, missing: grid.missing || [] };
}

function countTracks() {
  const time = shownTime();
  return state.tracks.filter((track) => holds(track, time) && view.shows(view.project(positionAt(track, time)))).length;
}

/** @param {Grid} grid */
function countCells({ box: [west, south, east, north], columns, rows, cells }) {
  return cells.reduce((sum, count, i) => {
    if (!count) return sum;
    const lon = west + (((i % columns) + 0.5) / columns) * (east - west);
    const lat = south + ((Math.floor(i / columns) + 0.5) / rows) * (north - south);
    return view.shows(view.project({ lat, lon })) ? sum + count : sum;
  }, 0);
}

/** @param {() => boolean} wanted */
async function explainNobody(wanted) {
  const { count } = await call('GET', `${fleetPath('vehicles')}?count_only=true`);
  if (!wanted()) return;
  if (!count) {
    showEmpty(state.fleet);
    showStatus('quiet', 'Waiting for the first report');
    return;
  }
  showCard('');
  if (state.ahead >= state.ttl) showStatus('quiet', 'Every fix has expired by then');
  else if (state.where) showStatus('quiet', 'No vehicle in view matches the filter');
  else showStatus('quiet', `No live vehicle in view, of ${format.count(count)} in the fleet`);
}

function showLegend() {
  byId('legend-density').hidden = !state.grid;
  byId('legend-speed').hidden = !state.tracks.length;
  if (state.grid) fill(byId('legend-density'), { peak: format.compact(peakOf(state.grid)) });
}

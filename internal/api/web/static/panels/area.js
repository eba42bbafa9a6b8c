// Who is in the drawn area, who will be, and when: one window query from now to the fleet's ttl.

import { messageOf, offsetOf, query } from '../core/api.js';
import { now } from '../core/clock.js';
import { byId, fill, List, part } from '../core/dom.js';
import * as format from '../core/format.js';
import { clamp, trackOf } from '../core/geo.js';
import { Poller } from '../core/poller.js';
import { onChange, state, update } from '../core/state.js';
import { selectVehicle } from './vehicle.js';

/** @typedef {import('../core/types.js').Visit} Visit */
/** @typedef {import('../core/types.js').Page} Page */

const MAX_FETCHED = 1000;
const MAX_LISTED = 25;

const card = byId('area');

/** When the last answer's window began. Those who were inside then have it as their time of entry. */
let windowStart = 0;

/** @param {string} id */
const visitList = (id) => /** @type {List<Visit>} */ (new List(id, {
  template: 'visit-row',
  key: ({ track }) => track.id,
  render: renderVisit,
  actions: { choose: ({ track }) => selectVehicle(track) },
}));
const lists = { arriving: visitList('arriving'), inside: visitList('inside') };

const poller = new Poller({
  run: refresh,
  failed: (error) => fill(card, { note: '', error: messageOf(error) }),
  every: () => 1500 + 2 * state.visits.length,
  when: () => state.area && state.fleet,
  costly: true,
});

export function startArea() {
  onChange(['area', 'where'], () => {
    card.hidden = !state.area;
    update({ visits: [] });
    const title = state.area ? describeArea(state.area) : '';
    fill(card, { title, inside: '–', total: '–', note: 'Searching…', error: '' });
    poller.restart();
  });
  onChange(['ahead', 'ttl', 'area'], () => {
    fill(card, {
      'inside-when': state.ahead ? `inside in ${format.span(state.ahead)}` : 'inside now',
      'total-when': `within ${format.span(state.ttl)}`,
    });
    card.style.setProperty('--cursor', `${state.ahead / state.ttl}`);
    poller.hurry();
  });
  onChange(['visits'], showVisits);
  setInterval(() => state.area && showVisits(), 1000);
  byId('area-close').addEventListener('click', () => {
    update({ area: null });
    byId('map').focus();
  });
}

/** @param {import('../core/types.js').Area} area */
export function describeArea(area) {
  if ('type' in area) return 'Polygon';
  return 'circle' in area ? `Circle of ${format.length(area.circle.radius)}` : 'Box';
}

/** @param {() => boolean} wanted */
async function refresh(wanted) {
  const { area } = state;
  /** @type {Page} */
  const page = await query('within', { area, to: offsetOf(state.ttl), limit: MAX_FETCHED });
  /** @type {Page} */
  const slice = await query('within', { area, at: offsetOf(state.ahead), count_only: true });
  if (!wanted()) return;
  windowStart = Date.parse(page.from || '');
  update({
    visits: page.vehicles.map((vehicle) => ({
      track: trackOf(vehicle), enters: Date.parse(vehicle.enters_at || ''), leaves: Date.parse(vehicle.leaves_at || ''),
    })),
  });
  const cut = `The lists and the map cover only the first ${format.count(MAX_FETCHED)} by id. Draw a smaller area for all.`;
  fill(card, {
    inside: format.count(slice.count),
    total: format.count(page.count),
    note: page.count > MAX_FETCHED ? cut : page.count ? '' : 'No vehicle is in this area, or headed for it.',
    error: page.missing && page.missing.length ? 'Some shards did not answer, so vehicles may be missing.' : '',
  });
}

function showVisits() {
  const present = Math.max(now(), windowStart);
  const groups = {
    arriving: state.visits.filter(({ enters }) => enters > present).sort((a, b) => a.enters - b.enters),
    inside: state.visits.filter(({ enters, leaves }) => enters <= present && present <= leaves)
      .sort((a, b) => a.leaves - b.leaves),
  };
  for (const name of /** @type {const} */ (['arriving', 'inside'])) {
    const [group, section] = [groups[name], byId(`${name}-group`)];
    section.hidden = !group.length;
    fill(section, { more: group.length > MAX_LISTED ? `and ${format.count(group.length - MAX_LISTED)} more` : '' });
    lists[name].show(group.slice(0, MAX_LISTED));
  }
}

/** @type {(row: HTMLElement, visit: Visit) => void} */
function renderVisit(row, { track, enters, leaves }) {
  const present = Math.max(now(), windowStart);
  // A stay that lasts as far as the prediction reaches has no known end.
  const stays = leaves >= Math.min(track.expires, windowStart + state.ttl);
  const leaving = stays ? 'stays' : `leaves in ${format.span(leaves - present)}`;
  fill(row, { id: track.id, when: enters > present ? `in ${format.span(enters - present)}` : leaving });
  const [from, to] = [enters, leaves].map((time) => clamp((time - present) / state.ttl, 0, 1));
  part(row, 'stay').style.left = `${100 * from}%`;
  part(row, 'stay').style.width = `${100 * (to - from)}%`;
  row.title = `Inside from ${format.timeOfDay(enters)} ${stays ? 'until at least' : 'to'} ${format.timeOfDay(leaves)}`;
}

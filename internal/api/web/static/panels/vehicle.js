// The chosen vehicle's card, and finding a vehicle by its id.

import { view } from '../canvas/view.js';
import { call, fleetPath, messageOf, statusOf } from '../core/api.js';
import { now, shownTime } from '../core/clock.js';
import { byId, fill, find, List, setText } from '../core/dom.js';
import * as format from '../core/format.js';
import { holds, lastKnown, moves, trackOf } from '../core/geo.js';
import { Poller } from '../core/poller.js';
import { onChange, state, update } from '../core/state.js';
import { openTab } from './tabs.js';

/** @typedef {import('../core/types.js').Track} Track */

const STREET_ZOOM = 13.5;

const card = byId('vehicle');
const follow = byId('follow');

/** @type {List<[string, unknown]>} */
const attrs = new List('attrs', {
  template: 'attr-row',
  key: ([name]) => name,
  render: (row, [name, value]) => fill(row, { name, value: `${value}` }),
});

/** @param {string} id */
const fetchTrack = async (id) => trackOf(await call('GET', fleetPath('vehicles', id)));

const poller = new Poller({
  run: async (wanted) => {
    const selected = await fetchTrack(chosenId);
    if (!wanted()) return;
    update({ selected });
    fill(card, { error: '' });
  },
  failed: (error) => fill(card, { error: statusOf(error) === 404 ? 'This vehicle has been deleted.' : messageOf(error) }),
  every: () => 1500,
  when: () => chosenId,
});

let chosenId = '';
let following = 0;

export function startVehicle() {
  onChange(['selected'], () => {
    const id = state.selected ? state.selected.id : '';
    card.hidden = !id;
    if (id === chosenId) return;
    chosenId = id;
    setFollowing(false);
    fill(card, { error: '' });
    byId('panel-body').scrollTop = 0;
    poller.restart();
  });
  onChange(['selected', 'ahead'], show);
  setInterval(show, 500);
  byId('vehicle-close').addEventListener('click', () => {
    update({ selected: null });
    byId('map').focus();
  });
  follow.addEventListener('click', () => setFollowing(!following));
  byId('map').addEventListener('pointerdown', () => setFollowing(false));
  byId('map').addEventListener('keydown', ({ key }) => key.startsWith('Arrow') && setFollowing(false));
  const input = find('search', HTMLInputElement);
  input.addEventListener('input', () => setText(byId('search-error'), ''));
  byId('search-form').addEventListener('submit', (event) => {
    event.preventDefault();
    if (input.value) findVehicle(input.value);
  });
}

/**
 * Chooses a vehicle, and brings it into view if it is not.
 * @param {Track} track
 */
export function selectVehicle(track) {
  update({ selected: track });
  openTab('explore');
  const position = lastKnown(track, now(), shownTime());
  if (!view.shows(view.project(position), -30)) view.flyTo(position, view.zoom);
}

/** @param {string} id */
export async function findVehicle(id) {
  const { fleet } = state;
  try {
    if (!fleet) throw new Error('There is no fleet to search yet.');
    // An id may have spaces at its ends, but more often they come from pasting.
    const trimmed = id.trim() || id;
    const track = await fetchTrack(id).catch((error) => (trimmed === id ? Promise.reject(error) : fetchTrack(trimmed)));
    if (fleet !== state.fleet) return;
    setText(byId('search-error'), '');
    selectVehicle(track);
    view.flyTo(lastKnown(track, now(), shownTime()), Math.max(view.zoom, STREET_ZOOM));
  } catch (error) {
    setText(byId('search-error'), statusOf(error) === 404 ? `No vehicle has the id “${id}”.` : messageOf(error));
  }
}

/** @param {boolean} on */
function setFollowing(on) {
  clearInterval(following);
  following = on ? setInterval(keepInView, 250) : 0;
  follow.setAttribute('aria-pressed', `${on}`);
  if (on) keepInView(0);
}

/** @param {number} slack The share of the map by which the vehicle may leave its middle. */
function keepInView(slack = 0.2) {
  if (!state.selected || view.flight) return;
  const position = lastKnown(state.selected, now(), shownTime());
  const { x, y } = view.project(position);
  if (Math.max(Math.abs(x / view.width - 0.5), Math.abs(y / view.height - 0.5)) > slack) view.flyTo(position, view.zoom);
}

function show() {
  const track = state.selected;
  if (!track) return;
  const present = now();
  const age = present - track.time;
  fill(card, {
    id: track.id,
    speed: format.speed(track.speed),
    heading: moves(track) ? format.heading(track.heading) : 'Standing',
    age: age < -1000 ? `in ${format.span(-age)}` : `${format.span(age)} ago`,
    when: !holds(track, present) ? 'Last seen at' : state.ahead ? 'Will be at' : 'Position',
    position: format.place(lastKnown(track, present, shownTime())),
    expiry: present > track.expires ? `Expired ${format.span(present - track.expires)} ago`
      : `Holds for another ${format.span(track.expires - present)}`,
  });
  attrs.show(Object.entries(track.attrs));
}

// Chooses the fleet, and keeps up with the server's fleets, settings and clock.

import { view } from '../canvas/view.js';
import { call, messageOf, statusOf } from '../core/api.js';
import { setClock } from '../core/clock.js';
import { byId, find, List, setText } from '../core/dom.js';
import { parseDuration } from '../core/format.js';
import { Poller } from '../core/poller.js';
import { state, update } from '../core/state.js';
import { showCard, showEmpty, showStatus } from './status.js';

/** @typedef {import('../core/types.js').Fleet} Fleet */

const select = find('fleet', HTMLSelectElement);

/** @type {List<Fleet>} */
const options = new List('fleet', {
  template: 'option-row',
  key: ({ name }) => name,
  render: (row, { name }) => setText(row, name),
});

/** The fleet that the user or the address names. The page waits for it, if it does not exist yet. */
let asked = '';

const poller = new Poller({
  run: refresh,
  every: () => (state.fleet ? 10000 : 1500),
  failed: (error) => state.fleet || showStatus('error', `${messageOf(error)} Trying again…`),
});

/** @param {string} name */
export function chooseFleet(name) {
  asked = name;
  poller.restart();
}

export function startFleets() {
  select.addEventListener('change', () => {
    view.placed = false;
    chooseFleet(select.value);
  });
  byId('unlisted').addEventListener('submit', (event) => {
    event.preventDefault();
    chooseFleet(find('fleet-name', HTMLInputElement).value);
  });
}

/** @param {() => boolean} wanted */
async function refresh(wanted) {
  const fleets = await listFleets();
  if (!fleets || !wanted()) return;
  const named = fleets.find(({ name }) => name === (asked || state.fleet || 'default'));
  const fleet = named || (asked ? null : fleets[0]);
  const sent = performance.now();
  /** @type {import('../core/types.js').Settings} */
  const settings = await call('GET', `map/settings?fleet=${fleet ? fleet.name : ''}`);
  if (!wanted()) return;
  setClock(settings.now, sent, performance.now());
  update({ settings });
  setText(byId('attribution'), settings.tile_attribution);
  options.show(fleets);
  select.hidden = !fleets.length;
  select.value = fleet ? fleet.name : '';
  enter(fleet);
}

/** @param {Fleet | null | undefined} fleet */
function enter(fleet) {
  const name = fleet ? fleet.name : '';
  if (name !== state.fleet) {
    showCard('');
    showStatus('loading', 'Loading…');
    update({ fleet: name, tracks: [], grid: null, fences: [], area: null, spot: null, selected: null });
  }
  if (fleet) {
    const ttl = parseDuration(fleet.ttl);
    update({ ttl, ahead: Math.min(state.ahead, ttl) });
  } else {
    showEmpty(asked);
    showStatus('quiet', 'Waiting for the first report');
  }
}

/**
 * A token that is limited to some fleets may not list them, so then the user has to name one.
 * @returns {Promise<Fleet[] | null>}
 */
async function listFleets() {
  try {
    return (await call('GET', 'v1/fleets')).fleets;
  } catch (error) {
    if (statusOf(error) !== 403) throw error;
    if (!state.fleet) showCard('unlisted');
    if (asked) return [await call('GET', `v1/fleets/${encodeURIComponent(asked)}`)];
    showStatus('warn', messageOf(error));
    return null;
  }
}

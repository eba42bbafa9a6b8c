// The vehicles nearest to a spot, at the slider's time.

import { messageOf, offsetOf, query } from '../core/api.js';
import { shownTime } from '../core/clock.js';
import { byId, fill, List } from '../core/dom.js';
import * as format from '../core/format.js';
import { distance, positionAt, trackOf } from '../core/geo.js';
import { Poller } from '../core/poller.js';
import { onChange, state, update } from '../core/state.js';
import { selectVehicle } from './vehicle.js';

const K = 8;

const card = byId('nearest');

/** @type {List<import('../core/types.js').Track>} */
const list = new List('nearest-list', {
  template: 'nearest-row',
  key: ({ id }) => id,
  render: (row, track, index) => fill(row, {
    rank: `${index + 1}`,
    id: track.id,
    distance: state.spot ? format.length(distance(state.spot, positionAt(track, shownTime()))) : '',
  }),
  actions: { choose: selectVehicle },
});

const poller = new Poller({
  run: async (wanted) => {
    /** @type {import('../core/types.js').Page} */
    const { vehicles, missing } = await query('nearest', { ...state.spot, k: K, at: offsetOf(state.ahead) });
    if (!wanted()) return;
    update({ nearest: vehicles.map(trackOf) });
    fill(card, {
      note: vehicles.length ? '' : 'No vehicle has a fix that holds at this time.',
      error: missing && missing.length ? 'Some shards did not answer, so nearer vehicles may be missing.' : '',
    });
  },
  failed: (error) => fill(card, { note: '', error: messageOf(error) }),
  every: () => 1000,
  when: () => state.spot && state.fleet,
});

export function startNearest() {
  onChange(['spot', 'where'], () => {
    card.hidden = !state.spot;
    update({ nearest: [] });
    fill(card, { place: state.spot ? format.place(state.spot) : '', note: 'Searching…', error: '' });
    poller.restart();
  });
  onChange(['ahead', 'spot'], () => {
    fill(card, { title: state.ahead ? `Nearest in ${format.span(state.ahead)}` : 'Nearest now' });
    poller.hurry();
  });
  onChange(['nearest'], () => list.show(state.nearest));
  byId('nearest-close').addEventListener('click', () => {
    update({ spot: null });
    byId('map').focus();
  });
}

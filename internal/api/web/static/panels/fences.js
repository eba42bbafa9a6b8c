// The fences in view: listing, deleting, and making one from the drawn area.

import { view } from '../canvas/view.js';
import { call, fleetPath, messageOf, statusOf } from '../core/api.js';
import { outlineOf, wrapBox } from '../core/areas.js';
import { byId, fill, find, List, part, setText } from '../core/dom.js';
import * as format from '../core/format.js';
import { Poller } from '../core/poller.js';
import { onChange, state, update } from '../core/state.js';
import { describeWhere } from '../core/where.js';
import { describeArea } from './area.js';
import { openTab } from './tabs.js';
import { chooseTool } from './tools.js';

/** @typedef {import('../core/types.js').Fence} Fence */

const MAX_FETCHED = 300;
const DURATIONS = /** @type {const} */ (['warn', 'dwell', 'hold']);

const section = byId('fence-section');
const form = find('fence-form', HTMLFormElement);
const maker = find('fence-maker', HTMLDetailsElement);

/** Whether the area that is being drawn is meant for a fence. */
let drawingFence = false;

/** @type {List<Fence>} */
const list = new List('fence-list', {
  template: 'fence-row',
  key: ({ name }) => name,
  render: (row, fence) => {
    fill(row, { name: fence.name, detail: describe(fence) });
    part(row, 'remove').setAttribute('aria-label', `Delete the fence ${fence.name}`);
  },
  actions: { choose: ({ area }) => view.fit(outlineOf(area).box, 0.45), remove },
});

const poller = new Poller({
  run: async (wanted) => {
    const answer = await call('GET', `${fleetPath('fences')}?bbox=${wrapBox(view.bounds()).join()}&limit=${MAX_FETCHED}`);
    if (!wanted()) return;
    update({ fences: answer.fences });
    const cut = answer.next_cursor ? `These are the first ${MAX_FETCHED} in view. Zoom in for the others.` : '';
    fill(section, { note: answer.fences.length ? cut : 'No fence is in view.' });
  },
  failed: (error) => fill(section, { note: messageOf(error) }),
  every: () => (state.tab === 'fences' ? 5000 : 15000),
  when: () => state.fleet,
});

export function startFences() {
  onChange(['fleet', 'tab'], () => poller.restart());
  onChange(['fences'], () => list.show(state.fences));
  view.onMove(() => view.flight || poller.hurry());
  for (const tool of ['box', 'circle', 'polygon']) {
    byId(`fence-${tool}`).addEventListener('click', () => {
      chooseTool(tool);
      drawingFence = true;
    });
  }
  onChange(['area'], offerForm);
  onChange(['tool'], () => (drawingFence = false));
  onChange(['where'], () => fill(form, { where: state.where ? `It will see only ${describeWhere(state.where)}.` : '' }));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    create().catch((error) => setText(byId('fence-error'), messageOf(error)));
  });
}

function offerForm() {
  setText(byId('fence-error'), '');
  maker.open = drawingFence;
  // The card is shown, and the map given the focus, only after this returns.
  if (drawingFence) setTimeout(() => byId('fence-name').focus());
}

/** @param {Fence} fence */
function describe(fence) {
  const times = DURATIONS.map((name) => ({ name, time: format.parseDuration(fence[name] || '') }))
    .filter(({ time }) => time).map(({ name, time }) => `${name} ${format.span(time)}`);
  return [describeArea(fence.area), ...times, describeWhere(fence.where || {})].filter(Boolean).join(' · ');
}

async function create() {
  const typed = (/** @type {string} */ name) => find(`fence-${name}`, HTMLInputElement).value.trim();
  const { area, where } = state;
  const name = typed('name');
  if (!name || !area || !state.fleet) throw new Error('A fence needs a name, an area and a fleet.');
  const path = fleetPath('fences', name);
  // PUT would replace a fence without a word.
  const taken = await call('GET', path).catch((error) => (statusOf(error) === 404 ? null : Promise.reject(error)));
  if (taken) throw new Error(`There is already a fence named “${name}”.`);
  await call('PUT', path, { area, where, ...Object.fromEntries(DURATIONS.map((key) => [key, typed(key) || undefined])) });
  form.reset();
  update({ area: null });
  openTab('fences');
  byId('tab-fences').focus();
}

/** @type {(fence: Fence) => Promise<void>} */
async function remove({ name }) {
  const dialog = find('delete-dialog', HTMLDialogElement);
  fill(dialog, { name });
  fill(section, { error: '' });
  dialog.returnValue = '';
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener('close', resolve, { once: true }));
  if (dialog.returnValue !== 'delete') return;
  try {
    await call('DELETE', fleetPath('fences', name));
    poller.restart();
  } catch (error) {
    fill(section, { error: messageOf(error) });
  }
}

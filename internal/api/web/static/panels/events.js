// The live list of fence events. A large fleet makes very many, so they are streamed only while the list is on show.

import { addRipple } from '../canvas/ripples.js';
import { fleetPath, messageOf, statusOf } from '../core/api.js';
import { byId, fill, List } from '../core/dom.js';
import * as format from '../core/format.js';
import { onChange, state } from '../core/state.js';
import { readStream } from '../core/stream.js';
import { findVehicle } from './vehicle.js';

/** @typedef {import('../core/types.js').FenceEvent} FenceEvent */

const MAX_LISTED = 60;
const RETRY = 2000;

const section = byId('event-section');

/** @type {List<FenceEvent>} */
const list = new List('event-list', {
  template: 'event-row',
  key: ({ vehicle, seq, time }) => `${seq} ${time} ${vehicle}`,
  render: (row, event) => {
    row.dataset.type = event.type;
    const { type, vehicle } = event;
    fill(row, { type, vehicle, detail: describe(event), time: format.timeOfDay(Date.parse(event.time)) });
  },
  actions: { choose: ({ vehicle }) => findVehicle(vehicle) },
});

/**
 * In the order of their arrival.
 * @type {FenceEvent[]}
 */
let events = [];
let connection = new AbortController();
let trouble = '';

export function startEvents() {
  onChange(['fleet'], () => {
    events = [];
    list.show([]);
  });
  onChange(['fleet', 'tab'], reconnect);
  document.addEventListener('visibilitychange', reconnect);
  setInterval(() => state.tab === 'fences' && show(), 300);
}

function reconnect() {
  connection.abort();
  connection = new AbortController();
  trouble = '';
  fill(section, { state: '' });
  if (state.fleet && state.tab === 'fences' && !document.hidden) follow(connection.signal);
}

/** @param {AbortSignal} signal */
async function follow(signal) {
  let cursor = 'now';
  const opened = () => {
    trouble = '';
    fill(section, { state: 'Live' });
  };
  /** @param {import('../core/stream.js').Message} message */
  const received = ({ event, data, id }) => {
    cursor = id || cursor;
    const body = data ? JSON.parse(data) : {};
    if (event === 'error') throw new Error((body.error || body).message);
    if (body.vehicle === undefined) return;
    if (events.push(body) > 2 * MAX_LISTED) events = events.slice(-MAX_LISTED);
    addRipple(body);
  };
  while (!signal.aborted) {
    const path = `${fleetPath('events')}?after=${encodeURIComponent(cursor)}`;
    const error = await readStream(path, signal, { opened, received })
      .then(() => new Error('The stream has ended.'), (reason) => reason);
    if (signal.aborted) return;
    if (statusOf(error) === 400) cursor = 'now';
    trouble = messageOf(error);
    fill(section, { state: '' });
    await new Promise((resolve) => setTimeout(resolve, RETRY));
  }
}

function show() {
  // Rows must not slide away from under a pointer or the keyboard.
  const pointed = matchMedia('(hover: hover)').matches && list.element.matches(':hover');
  const held = pointed || list.element.querySelector(':focus-visible') !== null;
  if (!held) list.show(events.slice(-MAX_LISTED).reverse().sort((a, b) => b.time.localeCompare(a.time)));
  fill(section, {
    held: held ? 'Paused' : '',
    error: trouble,
    note: events.length || trouble ? '' : 'Events appear here as vehicles approach, enter and leave fences.',
  });
}

/** @param {FenceEvent} event */
function describe({ fence, eta, time, reason }) {
  if (eta) return `${fence} · due in ${format.span(Date.parse(eta) - Date.parse(time))}`;
  return reason ? `${fence} · ${reason.replace('_', ' ')}` : fence;
}

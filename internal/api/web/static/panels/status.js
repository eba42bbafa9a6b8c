// The line at the top of the map, which says what is shown or what is wrong, and the card for when nothing can be.

import { byId, fill } from '../core/dom.js';

/** @typedef {'loading' | 'ok' | 'quiet' | 'warn' | 'error'} Tone */

/**
 * @param {Tone} tone
 * @param {string} text
 */
export function showStatus(tone, text) {
  const status = byId('status');
  // A count that changes every second is not worth reading aloud.
  status.setAttribute('aria-live', tone === 'ok' ? 'off' : 'polite');
  status.dataset.tone = tone;
  fill(status, { text });
}

/** @param {'' | 'empty' | 'unlisted'} kind */
export function showCard(kind) {
  byId('empty').hidden = kind !== 'empty';
  byId('unlisted').hidden = kind !== 'unlisted';
}

/** @param {string} fleet */
export function showEmpty(fleet) {
  const url = new URL(`v1/fleets/${fleet || 'default'}/reports`, location.href);
  fill(byId('empty'), {
    title: fleet ? `The fleet “${fleet}” has no vehicles yet` : 'No vehicles yet',
    command: `curl ${url.origin}${url.pathname} \\\n  -d '{"id":"bus-7","lat":52.52,"lon":13.40,"speed":12,"heading":90}'`,
  });
  showCard('empty');
}

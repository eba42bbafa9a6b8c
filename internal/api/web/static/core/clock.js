// The server's clock. Fixes are stamped by it, and the browser's own may be minutes off.

import { state } from './state.js';

let offset = Date.now() - performance.now();

/** The server's present time. */
export const now = () => performance.now() + offset;

/** The time that the map shows. */
export const shownTime = () => now() + state.ahead;

/**
 * The server read its clock between sending and receiving. The offset moves only as far as that demands, so a slow
 * answer cannot make the vehicles jump.
 * @param {number} serverTime
 * @param {number} sent By performance.now().
 * @param {number} received
 */
export function setClock(serverTime, sent, received) {
  offset = Math.min(Math.max(offset, serverTime - received), serverTime - sent);
}

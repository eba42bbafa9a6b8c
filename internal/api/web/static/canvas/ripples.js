// A ring that spreads from where each fence event happened.

import { disc, stroke } from './paint.js';
import { calm, view } from './view.js';

const LIFE = 1400;
const MOST = 40;

/** @type {{event: import('../core/types.js').FenceEvent, since: number}[]} */
let ripples = [];

/** @param {import('../core/types.js').FenceEvent} event */
export function addRipple(event) {
  if (ripples.length < MOST && !calm.matches && view.shows(view.project(event))) {
    ripples.push({ event, since: performance.now() });
  }
}

export const hasRipples = () => ripples.length > 0;

/** @param {CanvasRenderingContext2D} context */
export function drawRipples(context) {
  const present = performance.now();
  ripples = ripples.filter(({ since }) => present - since < LIFE);
  for (const { event, since } of ripples) {
    const left = 1 - (present - since) / LIFE;
    context.beginPath();
    disc(context, view.project(event), 26 - 22 * left ** 2);
    stroke(context, event.type, 2, left);
  }
}

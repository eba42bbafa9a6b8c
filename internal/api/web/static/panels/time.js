// The time slider, from now to the fleet's ttl.

import { shownTime } from '../core/clock.js';
import { byId, fill, find } from '../core/dom.js';
import * as format from '../core/format.js';
import { onChange, state, update } from '../core/state.js';

/** How long playing takes from end to end. */
const PLAY_TIME = 15000;

const slider = find('ahead', HTMLInputElement);
const play = byId('play');
let playing = 0;

export function startTime() {
  slider.addEventListener('input', () => {
    stop();
    update({ ahead: Math.min(state.ttl, (slider.valueAsNumber / Number(slider.max)) * state.ttl) });
  });
  byId('now').addEventListener('click', () => {
    stop();
    update({ ahead: 0 });
  });
  play.addEventListener('click', () => (playing ? stop() : start()));
  onChange(['ahead', 'ttl'], show);
  setInterval(show, 1000);
  show();
}

function start() {
  const began = performance.now() - (state.ahead / state.ttl) * PLAY_TIME;
  const step = () => {
    const share = (performance.now() - began) / PLAY_TIME;
    playing = requestAnimationFrame(step);
    if (share >= 1) stop();
    update({ ahead: share >= 1 ? 0 : share * state.ttl });
  };
  play.setAttribute('aria-pressed', 'true');
  step();
}

function stop() {
  cancelAnimationFrame(playing);
  playing = 0;
  play.setAttribute('aria-pressed', 'false');
}

function show() {
  const share = state.ahead / state.ttl;
  const when = state.ahead ? `In ${format.span(state.ahead)}` : 'Live';
  slider.valueAsNumber = share * Number(slider.max);
  slider.setAttribute('aria-valuetext', when);
  slider.style.setProperty('--share', `${share}`);
  document.body.classList.toggle('future', state.ahead > 0);
  fill(byId('time'), {
    when,
    clock: format.timeOfDay(shownTime()),
    half: `+${format.span(state.ttl / 2)}`,
    end: `+${format.span(state.ttl)}`,
  });
}

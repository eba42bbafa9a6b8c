// The fleet and the view, kept in the address so that it can be reloaded and shared: #fleet/zoom/lat/lon.

import { view } from '../canvas/view.js';
import { onChange, state } from './state.js';

export function readLink() {
  const [fleet, ...numbers] = location.hash.slice(1).split('/');
  const [zoom, lat, lon] = numbers.map(parseFloat);
  const placed = [zoom, lat, lon].every(Number.isFinite);
  return { fleet: /^[\w-]{1,64}$/.test(fleet) ? fleet : '', camera: placed ? { zoom, centre: { lat, lon } } : null };
}

export function keepLink() {
  let timer = 0;
  const writeSoon = () => {
    clearTimeout(timer);
    timer = setTimeout(write, 400);
  };
  view.onMove(writeSoon);
  onChange(['fleet'], writeSoon);
}

function write() {
  if (!state.fleet || !view.placed) return;
  const { lat, lon } = view.centre();
  history.replaceState(null, '', `#${state.fleet}/${view.zoom.toFixed(2)}/${lat.toFixed(5)}/${lon.toFixed(5)}`);
}

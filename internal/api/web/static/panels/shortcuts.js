// The zoom buttons, and the keys that work anywhere outside a field.

import { view } from '../canvas/view.js';
import { byId } from '../core/dom.js';
import { state, update } from '../core/state.js';
import { chooseTool } from './tools.js';
import { fitFleet } from './traffic.js';

/** @type {Map<string, () => void>} */
const KEYS = new Map([
  ['/', () => byId('search').focus()],
  ['b', () => chooseTool('box')],
  ['c', () => chooseTool('circle')],
  ['p', () => chooseTool('polygon')],
  ['f', fitFleet],
  ['t', () => byId('ahead').focus()],
  ['m', () => byId('map').focus()],
  ['Escape', stepBack],
]);

function stepBack() {
  if (state.tool !== 'pick') chooseTool('pick');
  else update(state.selected ? { selected: null } : { area: null, spot: null });
}

export function startShortcuts() {
  byId('zoom-in').addEventListener('click', () => view.flyTo(view.centre(), view.zoom + 1));
  byId('zoom-out').addEventListener('click', () => view.flyTo(view.centre(), view.zoom - 1));
  byId('fit').addEventListener('click', fitFleet);
  document.addEventListener('keydown', (event) => {
    const { target, key } = event;
    const action = KEYS.get(key);
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    if (target instanceof Element && target.closest('input:not([type=range]), select, dialog')) {
      // Escape leaves a field, except that a search field with text in it is emptied first.
      const empties = target instanceof HTMLInputElement && target.type === 'search' && target.value !== '';
      if (key === 'Escape' && !empties && !target.closest('dialog')) byId('map').focus();
      return;
    }
    event.preventDefault();
    action();
  });
}

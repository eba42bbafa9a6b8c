// The filter box, which narrows everything on the map by attrs and speed.

import { messageOf } from '../core/api.js';
import { byId, find, setText } from '../core/dom.js';
import { update } from '../core/state.js';
import { parseWhere } from '../core/where.js';

const input = find('filter', HTMLInputElement);

export function startFilter() {
  byId('filter-form').addEventListener('submit', (event) => event.preventDefault());
  input.addEventListener('change', apply);
  input.addEventListener('input', () => input.value || apply());
}

function apply() {
  try {
    const where = parseWhere(input.value);
    update({ where });
    input.classList.toggle('active', where !== undefined);
    setText(byId('filter-error'), '');
  } catch (error) {
    setText(byId('filter-error'), messageOf(error));
  }
}

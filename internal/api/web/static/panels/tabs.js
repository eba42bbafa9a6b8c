// The side panel's tabs. On a phone the panel is a sheet, which a second press on its tab folds away.

import { byId } from '../core/dom.js';
import { state, update } from '../core/state.js';

const TABS = ['explore', 'fences', 'cluster'];

/** @param {string} tab */
export function openTab(tab) {
  for (const name of TABS) {
    byId(`tab-${name}`).setAttribute('aria-selected', `${name === tab}`);
    byId(`tab-${name}`).tabIndex = name === tab ? 0 : -1;
    byId(name).hidden = name !== tab;
  }
  byId('panel').classList.remove('folded');
  update({ tab });
}

export function foldPanel() {
  byId('panel').classList.add('folded');
}

export function startTabs() {
  TABS.forEach((name, index) => {
    const tab = byId(`tab-${name}`);
    tab.addEventListener('click', () => (name === state.tab ? byId('panel').classList.toggle('folded') : openTab(name)));
    tab.addEventListener('keydown', ({ key }) => {
      if (key !== 'ArrowLeft' && key !== 'ArrowRight') return;
      const next = TABS[(index + (key === 'ArrowRight' ? 1 : TABS.length - 1)) % TABS.length];
      openTab(next);
      byId(`tab-${next}`).focus();
    });
  });
}

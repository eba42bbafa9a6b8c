// Asks for a token. Every request that was refused waits for the same answer.

import { hasToken, onTokenNeeded, setToken } from '../core/api.js';
import { byId, fill, find } from '../core/dom.js';

const dialog = find('token-dialog', HTMLDialogElement);
const input = find('token', HTMLInputElement);

/** @type {(() => void)[]} */
const waiting = [];

/** @param {boolean} refused */
function open(refused) {
  if (dialog.open) return;
  fill(dialog, { error: refused ? 'The server does not know that token.' : '' });
  byId('token-cancel').hidden = waiting.length > 0;
  dialog.showModal();
}

export function startToken() {
  onTokenNeeded((refused) => new Promise((resolve) => {
    waiting.push(resolve);
    open(refused);
  }));
  byId('token-form').addEventListener('submit', (event) => {
    event.preventDefault();
    setToken(input.value.trim());
    // A token that replaces a working one may see other fleets.
    if (!waiting.length) location.reload();
    waiting.splice(0).forEach((resume) => resume());
    input.value = '';
    byId('change-token').hidden = false;
    dialog.close();
  });
  dialog.addEventListener('close', () => waiting.length && open(false));
  byId('token-cancel').addEventListener('click', () => dialog.close());
  byId('change-token').addEventListener('click', () => open(false));
  byId('change-token').hidden = !hasToken();
}

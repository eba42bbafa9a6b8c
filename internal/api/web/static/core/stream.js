// Server-sent events, read with fetch: EventSource cannot send a token in a header.

import { ApiError, request } from './api.js';

/** @typedef {{event: string, data: string, id: string}} Message */

/**
 * Reads a stream until it ends or the signal aborts it.
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {{opened: () => void, received: (message: Message) => void}} handlers
 */
export async function readStream(path, signal, { opened, received }) {
  const response = await request(path, { signal, headers: { Accept: 'text/event-stream' } });
  if (!response.body) throw new ApiError(0, 'The server sent no stream.');
  opened();
  const reader = response.body.getReader();
  const decoder = new TextDecoder();
  let rest = '';
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const blocks = (rest + decoder.decode(piece.value, { stream: true })).split('\n\n');
    rest = blocks.pop() || '';
    blocks.map(parse).forEach(received);
  }
}

/** @param {string} block */
function parse(block) {
  const message = { event: '', data: '', id: '' };
  for (const line of block.split('\n')) {
    const [, field, value] = /^(\w*):? ?(.*)$/s.exec(line) || [];
    if (field === 'event' || field === 'id') message[field] = value;
    if (field === 'data') message.data += value;
  }
  return message;
}

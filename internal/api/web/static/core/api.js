// Calls to the server. Paths are relative, so that the page also works under a proxy's prefix.

import { state } from './state.js';

const TOKEN_KEY = 'reckon-token';
const PATIENCE = 30000;

export class ApiError extends Error {
  /**
   * @param {number} status 0 if there was no answer.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error */
export const statusOf = (error) => (error instanceof ApiError ? error.status : 0);

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

let token = '';
try {
  token = sessionStorage.getItem(TOKEN_KEY) || '';
} catch {
  // Storage is forbidden here, so the token lasts until the page is left.
}

/** @type {(refused: boolean) => Promise<void>} */
let askForToken = () => Promise.reject(new ApiError(401, 'This server needs a token.'));

/** @param {typeof askForToken} ask Resolves once setToken has been called. */
export function onTokenNeeded(ask) {
  askForToken = ask;
}

export const hasToken = () => token !== '';

/** @param {string} value */
export function setToken(value) {
  token = value;
  try {
    sessionStorage.setItem(TOKEN_KEY, value);
  } catch {
    // As above.
  }
}

/**
 * The path of something in the chosen fleet.
 * @param {...string} segments
 */
export function fleetPath(...segments) {
  if (segments.some((segment) => segment === '.' || segment === '..')) {
    throw new ApiError(400, 'A browser cannot ask for the names “.” and “..”. Use the command line.');
  }
  return ['v1/fleets', ...[state.fleet, ...segments].map(encodeURIComponent)].join('/');
}

/**
 * A query's time, as an offset from the server's present.
 * @param {number} milliseconds
 */
export const offsetOf = (milliseconds) => `+${Math.round(milliseconds) / 1000}s`;

/**
 * Returns a successful response. After a 401 it waits for a token and tries again.
 * @param {string} path
 * @param {{method?: string, body?: string, headers?: Record<string, string>, signal?: AbortSignal}} options
 * @returns {Promise<Response>}
 */
export async function request(path, options) {
  const sent = token;
  const headers = { ...options.headers, ...(sent ? { Authorization: `Bearer ${sent}` } : {}) };
  const response = await fetch(path, { ...options, headers, signal: options.signal || timeout() }).catch(() => {
    throw new ApiError(0, 'The server does not answer.');
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  if (response.status !== 401) {
    throw new ApiError(response.status, body.error ? body.error.message : `The server answered ${response.status}.`);
  }
  if (sent === token) await askForToken(sent !== '');
  return request(path, options);
}

function timeout() {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), PATIENCE);
  return controller.signal;
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>} The answer's JSON, if it has any.
 */
export async function call(method, path, body) {
  const response = await request(path, { method, body: body && JSON.stringify(body) });
  const text = await response.text();
  return text ? JSON.parse(text, /:-?\d{16}/.test(text) ? keepDigits : undefined) : null;
}

/**
 * Keeps as text the numbers that JavaScript would round, such as a SIM card's among the attrs, in browsers that tell.
 * @param {string} _key
 * @param {unknown} value
 * @param {{source?: string}} [context]
 */
function keepDigits(_key, value, context) {
  const rounded = typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return rounded && context && context.source ? context.source : value;
}

/**
 * Runs a query on the chosen fleet, under the user's filter, on whichever shards can answer.
 * @param {'within' | 'nearest' | 'density'} kind
 * @param {object} fields
 */
export const query = (kind, fields) =>
  call('POST', fleetPath(kind), { where: state.where, allow_partial: true, ...fields });

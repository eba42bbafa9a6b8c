// What the user has chosen and what the server last said. Panels change it; panels and the map follow it.

/**
 * @typedef {object} State
 * @property {import('./types.js').Settings | null} settings
 * @property {string} fleet Empty until there is one.
 * @property {number} ttl The fleet's, in milliseconds.
 * @property {number} ahead How far past the present the map looks, in milliseconds.
 * @property {import('./types.js').Where | undefined} where
 * @property {string} tab
 * @property {string} tool
 * @property {import('./types.js').Area | null} sketch The area that is being drawn.
 * @property {import('./types.js').Point[]} corners Its points so far.
 * @property {import('./types.js').Area | null} area
 * @property {import('./types.js').Visit[]} visits
 * @property {import('./types.js').Point | null} spot Where the nearest are wanted.
 * @property {import('./types.js').Track[]} nearest
 * @property {import('./types.js').Track | null} selected
 * @property {import('./types.js').Track[]} tracks The vehicles in view, if they are few enough.
 * @property {import('./types.js').Grid | null} grid Their density, if they are not.
 * @property {import('./types.js').Fence[]} fences
 * @property {import('./types.js').Cluster | null} cluster
 */

/** @type {State} */
const current = {
  settings: null,
  fleet: '',
  ttl: 600000,
  ahead: 0,
  where: undefined,
  tab: 'explore',
  tool: 'pick',
  sketch: null,
  corners: [],
  area: null,
  visits: [],
  spot: null,
  nearest: [],
  selected: null,
  tracks: [],
  grid: null,
  fences: [],
  cluster: null,
};

/** @type {Readonly<State>} */
export const state = current;

/** @type {{keys: (keyof State)[], listener: () => void}[]} */
const subscriptions = [];

/**
 * Calls the listener whenever one of the keys gets a new value.
 * @param {(keyof State)[]} keys
 * @param {() => void} listener
 */
export function onChange(keys, listener) {
  subscriptions.push({ keys, listener });
}

/** @param {Partial<State>} patch */
export function update(patch) {
  const before = { ...current };
  Object.assign(current, patch);
  subscriptions
    .filter(({ keys }) => keys.some((key) => before[key] !== current[key]))
    .forEach(({ listener }) => listener());
}

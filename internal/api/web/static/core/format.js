// Numbers, times and places as people read them.

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat('en-GB', { hour: '2-digit', minute: '2-digit', second: '2-digit' });

/** @type {(n: number) => string} */
export const count = (n) => whole.format(n);

/** @type {(n: number) => string} */
export const compact = (n) => (n < 10000 ? whole.format(n) : short.format(n));

/** @type {(n: number, noun: string) => string} */
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? '' : 's'}`;

/** @type {(time: number) => string} */
export const timeOfDay = (time) => clock.format(time);

/** @type {(metres: number) => string} */
export const length = (metres) =>
  (metres < 999.5 ? `${Math.round(metres)} m` : `${Number((metres / 1000).toPrecision(3)).toLocaleString('en')} km`);

/** @type {(metresPerSecond: number) => string} */
export const speed = (metresPerSecond) => `${count(metresPerSecond * 3.6)} km/h`;

/** @type {(degrees: number) => string} */
export const heading = (degrees) =>
  `${Math.round(degrees) % 360}° ${['N', 'NE', 'E', 'SE', 'S', 'SW', 'W', 'NW'][Math.round(degrees / 45) % 8]}`;

/** @type {(degrees: number, decimals: number, sides: string) => string} */
export function angle(degrees, decimals, sides) {
  const digits = Math.abs(degrees).toFixed(decimals);
  return `${digits}°${Number(digits) % 180 === 0 ? '' : sides[degrees > 0 ? 0 : 1]}`;
}

/** @type {(point: import('./types.js').Point) => string} */
export const place = ({ lat, lon }) => `${angle(lat, 5, 'NS')} ${angle(lon, 5, 'EW')}`;

/** @type {[name: string, seconds: number][]} */
const UNITS = [['d', 86400], ['h', 3600], ['min', 60], ['s', 1]];

/**
 * A duration in its two largest units, such as "2 min 30 s".
 * @param {number} milliseconds
 */
export function span(milliseconds) {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  const at = UNITS.findIndex(([, size]) => seconds >= size || size === 1);
  const [name, size] = UNITS[at];
  const lesser = size > 1 ? Math.floor((seconds % size) / UNITS[at + 1][1]) : 0;
  return `${Math.floor(seconds / size)} ${name}${lesser ? ` ${lesser} ${UNITS[at + 1][0]}` : ''}`;
}

/** @type {Record<string, number>} */
const MILLISECONDS = { h: 3600000, m: 60000, s: 1000, ms: 1 };

/**
 * Reads a duration as the API writes it, such as "1h30m", into milliseconds.
 * @param {string} text
 */
export function parseDuration(text) {
  const parts = [...text.matchAll(/([\d.]+)(ms|h|m|s)/g)];
  return parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * MILLISECONDS[unit], 0);
}

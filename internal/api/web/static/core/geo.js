// Reckon's motion formula and its sphere, as the server has them.

/** @typedef {import('./types.js').Point} Point */
/** @typedef {import('./types.js').Track} Track */

export const EARTH_RADIUS = 6371008.8;
export const RADIANS = Math.PI / 180;

/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/**
 * Brings a longitude, or a difference of two, within ±180°.
 * @param {number} lon
 */
export const wrap = (lon) => (Math.abs(lon) <= 180 ? lon : lon - 360 * Math.round(lon / 360));

/**
 * @param {import('./types.js').VehicleAnswer} vehicle
 * @returns {Track}
 */
export function trackOf(vehicle) {
  const { id, fix } = vehicle;
  const speed = vehicle.speed || 0;
  const heading = vehicle.heading || 0;
  const rate = typeof vehicle.heading === 'number' ? speed / EARTH_RADIUS / RADIANS / 1000 : 0;
  return {
    id, fix, speed, heading,
    time: Date.parse(fix.time),
    expires: Date.parse(vehicle.expires_at),
    latRate: rate * Math.cos(heading * RADIANS),
    lonRate: (rate * Math.sin(heading * RADIANS)) / Math.max(Math.cos(fix.lat * RADIANS), 0.01),
    attrs: vehicle.attrs || {},
  };
}

/** @type {(track: Track) => boolean} */
export const moves = (track) => track.latRate !== 0 || track.lonRate !== 0;

/** @type {(track: Track, time: number) => boolean} */
export const holds = (track, time) => Math.abs(time - track.time) <= track.expires - track.time;

/** @type {(track: Track, time: number) => Point} */
export function positionAt(track, time) {
  const elapsed = time - track.time;
  return {
    lat: clamp(track.fix.lat + track.latRate * elapsed, -90, 90),
    lon: wrap(track.fix.lon + track.lonRate * elapsed),
  };
}

/**
 * Where to show a vehicle that was asked for by name: at its last fix once that has expired, as the API does, and at
 * the end of its path if the time lies beyond that.
 * @type {(track: Track, present: number, time: number) => Point}
 */
export const lastKnown = (track, present, time) =>
  (holds(track, present) ? positionAt(track, Math.min(time, track.expires)) : track.fix);

/** @type {(a: Point, b: Point) => number} */
export function distance(a, b) {
  const across = Math.sin(((b.lon - a.lon) * RADIANS) / 2) ** 2 * Math.cos(a.lat * RADIANS) * Math.cos(b.lat * RADIANS);
  const along = Math.sin(((b.lat - a.lat) * RADIANS) / 2) ** 2;
  return 2 * EARTH_RADIUS * Math.asin(Math.min(1, Math.sqrt(across + along)));
}

/**
 * The end of a great-circle journey. Its longitude is not wrapped.
 * @type {(from: Point, bearing: number, metres: number) => Point}
 */
export function destination(from, bearing, metres) {
  const [lat, course, arc] = [from.lat * RADIANS, bearing * RADIANS, metres / EARTH_RADIUS];
  const sinLat = clamp(Math.sin(lat) * Math.cos(arc) + Math.cos(lat) * Math.sin(arc) * Math.cos(course), -1, 1);
  const turn = Math.atan2(Math.sin(course) * Math.sin(arc) * Math.cos(lat), Math.cos(arc) - Math.sin(lat) * sinLat);
  return { lat: Math.asin(sinLat) / RADIANS, lon: from.lon + turn / RADIANS };
}

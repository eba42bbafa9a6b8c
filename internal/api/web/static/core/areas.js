// The API's areas as rings to draw. Longitudes here run on past ±180°, so that no ring is torn at the antimeridian.

import { destination, distance, EARTH_RADIUS, wrap } from './geo.js';

/** @typedef {import('./types.js').Area} Area */
/** @typedef {import('./types.js').Box} Box */
/** @typedef {import('./types.js').Point} Point */
/** @typedef {{rings: Point[][], box: Box}} Outline */

/** @type {WeakMap<Area, Outline>} */
const outlines = new WeakMap();

/** @param {Area} area */
export function outlineOf(area) {
  let outline = outlines.get(area);
  if (!outline) {
    const rings = ringsOf(area);
    outline = { rings, box: boundsOf(rings.flat()) };
    outlines.set(area, outline);
  }
  return outline;
}

/** @type {(box: Box) => Box} */
export const unwrapBox = ([west, south, east, north]) => [west, south, east < west ? east + 360 : east, north];

/**
 * The box as the API takes it.
 * @type {(box: Box) => Box}
 */
export const wrapBox = ([west, south, east, north]) =>
  (east - west >= 360 ? [-180, south, 180, north] : [wrap(west), south, wrap(east), north]);

/** @type {(points: Point[]) => Box} */
export function boundsOf(points) {
  let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const { lat, lon } of points) {
    [west, east] = [Math.min(west, lon), Math.max(east, lon)];
    [south, north] = [Math.min(south, lat), Math.max(north, lat)];
  }
  return [west, south, east, north];
}

/** @type {(area: Area) => Point[][]} */
function ringsOf(area) {
  // GeoJSON may have a bbox too, so its type is looked at first.
  if ('type' in area) {
    const rings = area.type === 'Polygon' ? area.coordinates : area.coordinates.flat();
    return rings.map((ring) => bend(unwrapRing(ring.map(([lon, lat]) => ({ lat, lon })), rings[0][0][0])));
  }
  if ('circle' in area) return circleRings(area.circle, area.circle.radius);
  return [boxRing(unwrapBox(area.bbox))];
}

/** @type {(box: Box) => Point[]} */
const boxRing = ([west, south, east, north]) =>
  [{ lat: south, lon: west }, { lat: south, lon: east }, { lat: north, lon: east }, { lat: north, lon: west }];

/** @type {(centre: Point, radius: number) => Point[][]} */
function circleRings(centre, radius) {
  const arc = Math.min(radius, Math.PI * EARTH_RADIUS);
  const rim = Array.from({ length: 121 }, (_, i) => destination(centre, 3 * i, arc));
  const ring = unwrapRing(rim, centre.lon);
  const poles = [90, -90].filter((lat) => distance(centre, { lat, lon: 0 }) < radius);
  const [first, last] = [ring[0], ring[ring.length - 1]];
  if (poles.length === 1) return [[...ring, { lat: poles[0], lon: last.lon }, { lat: poles[0], lon: first.lon }]];
  if (poles.length === 0) return [ring];
  const opposite = (Math.min(...ring.map(({ lon }) => lon)) + Math.max(...ring.map(({ lon }) => lon))) / 2;
  return [boxRing([opposite - 180, -90, opposite + 180, 90]), ring];
}

/**
 * Takes each edge the short way round, as the server does, unless it spans the whole world.
 * @type {(ring: Point[], near: number) => Point[]}
 */
function unwrapRing(ring, near) {
  let lon = near;
  return ring.map((point, i) => {
    const step = point.lon - (i ? ring[i - 1].lon : near);
    lon += Math.abs(step) === 360 ? step : wrap(step);
    return { lat: point.lat, lon };
  });
}

/**
 * Edges are straight in degrees, so long ones curve on the map.
 * @type {(ring: Point[]) => Point[]}
 */
function bend(ring) {
  return ring.flatMap((to, i) => {
    const from = ring[Math.max(i - 1, 0)];
    const pieces = Math.min(64, Math.ceil(Math.abs(to.lat - from.lat) / 0.05)) || 1;
    return Array.from({ length: pieces }, (_, piece) => {
      const share = (piece + 1) / pieces;
      return { lat: from.lat + (to.lat - from.lat) * share, lon: from.lon + (to.lon - from.lon) * share };
    });
  });
}

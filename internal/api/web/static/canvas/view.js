// The camera: which part of a Web Mercator world is on the screen. The world is a unit square that repeats sideways.

import { clamp, EARTH_RADIUS, RADIANS, wrap } from '../core/geo.js';

/** @typedef {import('../core/types.js').Point} Point */
/** @typedef {import('../core/types.js').Pixel} Pixel */
/** @typedef {import('../core/types.js').Box} Box */

export const TILE = 256;
const MAX_ZOOM = 19;
const MAX_LAT = 85.0511;
const FLIGHT = 550;
/** Controls float over about this many pixels at the top and at the bottom. */
const COVERED = 64;

export const calm = matchMedia('(prefers-reduced-motion: reduce)');

/** @type {(lat: number) => number} */
export const worldY = (lat) => 0.5 - Math.atanh(Math.sin(clamp(lat, -MAX_LAT, MAX_LAT) * RADIANS)) / (2 * Math.PI);

/** @type {(y: number) => number} */
const latOf = (y) => Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIANS;

class View {
  constructor() {
    this.lon = 0;
    this.y = 0.42;
    this.zoom = 2;
    /** Pixels round the world. */
    this.size = TILE * 2 ** this.zoom;
    this.width = 1;
    this.height = 1;
    /** Whether anybody has yet chosen where to look. */
    this.placed = false;
    this.flight = 0;
    /** @type {(() => void)[]} */
    this.listeners = [];
  }

  /** @param {() => void} listener */
  onMove(listener) {
    this.listeners.push(listener);
  }

  /** @returns {Point} */
  centre() {
    return { lat: latOf(this.y), lon: this.lon };
  }

  /** @returns {Pixel} */
  middle() {
    return { x: this.width / 2, y: this.height / 2 };
  }

  /** @param {number} lon Taken as it is, without wrapping. */
  xOf(lon) {
    return ((lon - this.lon) / 360) * this.size + this.width / 2;
  }

  /** @param {number} lat */
  yOf(lat) {
    return (worldY(lat) - this.y) * this.size + this.height / 2;
  }

  /**
   * The point's pixel, in the copy of the world that is nearest.
   * @param {Point} point
   */
  project({ lat, lon }) {
    return { x: this.xOf(this.lon + wrap(lon - this.lon)), y: this.yOf(lat) };
  }

  /** @param {Pixel} pixel Its longitude comes back unwrapped. */
  unproject({ x, y }) {
    const lat = latOf(this.y + (y - this.height / 2) / this.size);
    return { lat, lon: this.lon + ((x - this.width / 2) / this.size) * 360 };
  }

  /**
   * @param {Pixel} pixel
   * @param {number} [margin]
   */
  shows({ x, y }, margin = 0) {
    return x >= -margin && y >= -margin && x <= this.width + margin && y <= this.height + margin;
  }

  /**
   * What is on the screen and a margin of pixels round it, unwrapped.
   * @returns {Box}
   */
  bounds(margin = 0) {
    const topLeft = this.unproject({ x: -margin, y: -margin });
    const bottomRight = this.unproject({ x: this.width + margin, y: this.height + margin });
    return [topLeft.lon, bottomRight.lat, bottomRight.lon, topLeft.lat];
  }

  /**
   * The multiples of 360° by which an unwrapped box comes on to the screen.
   * @param {Box} box
   */
  shiftsOf([west, south, east, north]) {
    const [left, bottom, right, top] = this.bounds(40);
    if (south > top || north < bottom) return [];
    return [-720, -360, 0, 360, 720].filter((shift) => west + shift <= right && east + shift >= left);
  }

  metresPerPixel() {
    return (2 * Math.PI * EARTH_RADIUS * Math.cos(latOf(this.y) * RADIANS)) / this.size;
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  resize(width, height) {
    this.width = Math.max(width, 1);
    this.height = Math.max(height, 1);
    this.set(this.lon, this.y, this.zoom);
  }

  /**
   * @param {number} right
   * @param {number} down
   */
  panBy(right, down) {
    this.takeOver();
    this.set(this.lon + (right / this.size) * 360, this.y + down / this.size, this.zoom);
  }

  /**
   * @param {number} levels
   * @param {Pixel} [pivot] Stays where it is.
   */
  zoomBy(levels, pivot = this.middle()) {
    this.takeOver();
    const zoom = this.allowed(this.zoom + levels);
    const shrink = 1 / this.size - 1 / (TILE * 2 ** zoom);
    this.set(this.lon + (pivot.x - this.width / 2) * shrink * 360, this.y + (pivot.y - this.height / 2) * shrink, zoom);
  }

  /**
   * @param {Point} centre
   * @param {number} zoom
   */
  jumpTo(centre, zoom) {
    this.takeOver();
    this.set(centre.lon, worldY(centre.lat), zoom);
  }

  /**
   * @param {Point} centre
   * @param {number} wantedZoom
   */
  flyTo(centre, wantedZoom) {
    if (calm.matches || !this.placed) {
      this.jumpTo(centre, wantedZoom);
      return;
    }
    this.takeOver();
    const { lon, y, zoom } = this;
    const levels = this.allowed(wantedZoom) - zoom;
    const began = performance.now();
    const step = () => {
      const progress = Math.min(1, (performance.now() - began) / FLIGHT);
      const eased = 1 - (1 - progress) ** 3;
      // Travelling in step with the scale keeps the target on a straight course across the screen.
      const way = Math.abs(levels) < 0.01 ? eased : (1 - 2 ** (-levels * eased)) / (1 - 2 ** -levels);
      this.flight = progress < 1 ? requestAnimationFrame(step) : 0;
      this.set(lon + wrap(centre.lon - lon) * way, y + (worldY(centre.lat) - y) * way, zoom + levels * eased);
    };
    step();
  }

  /**
   * @param {Box} box Unwrapped.
   * @param {number} [share] How much of the screen it should fill.
   */
  fit([west, south, east, north], share = 0.8) {
    const [top, bottom] = [worldY(north), worldY(south)];
    const clear = Math.max(this.height - 2 * COVERED, this.height / 2);
    const size = share * Math.min((this.width * 360) / (east - west), clear / (bottom - top));
    this.flyTo({ lat: latOf((top + bottom) / 2), lon: (west + east) / 2 }, Math.min(16, Math.log2(size / TILE)));
  }

  /** @private */
  takeOver() {
    cancelAnimationFrame(this.flight);
    this.flight = 0;
    this.placed = true;
  }

  /**
   * The world is never narrower than the screen, so no vehicle has to be drawn twice.
   * @private
   * @param {number} zoom
   */
  allowed(zoom) {
    return clamp(zoom, Math.log2(this.width / TILE), MAX_ZOOM);
  }

  /**
   * @private
   * @param {number} lon
   * @param {number} y
   * @param {number} zoom
   */
  set(lon, y, zoom) {
    this.zoom = this.allowed(zoom);
    this.size = TILE * 2 ** this.zoom;
    this.lon = wrap(lon);
    const half = Math.min(0.5, this.height / 2 / this.size);
    this.y = clamp(y, half, 1 - half);
    this.listeners.forEach((listener) => listener());
  }
}

export const view = new View();

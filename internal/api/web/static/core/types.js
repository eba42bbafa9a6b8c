// The shapes of the HTTP API's answers, and of what the page makes of them. Times in the latter are Unix milliseconds.

/**
 * @typedef {{lat: number, lon: number}} Point
 * @typedef {{x: number, y: number}} Pixel CSS pixels from the map's top left corner.
 * @typedef {[west: number, south: number, east: number, north: number]} Box
 * @typedef {Record<string, Record<string, unknown>>} Where
 */

/**
 * @typedef {{bbox: Box}
 *   | {circle: Point & {radius: number}}
 *   | {type: 'Polygon', coordinates: number[][][]}
 *   | {type: 'MultiPolygon', coordinates: number[][][][]}} Area
 */

/**
 * @typedef {object} VehicleAnswer
 * @property {string} id
 * @property {number} [speed]
 * @property {number} [heading]
 * @property {Point & {time: string}} fix
 * @property {string} expires_at
 * @property {Record<string, string | number | boolean>} [attrs]
 * @property {string} [enters_at]
 * @property {string} [leaves_at]
 */

/**
 * @typedef {object} Track A vehicle, ready to be carried along its velocity.
 * @property {string} id
 * @property {Point} fix
 * @property {number} time
 * @property {number} expires
 * @property {number} speed
 * @property {number} heading
 * @property {number} latRate Degrees a millisecond.
 * @property {number} lonRate
 * @property {Record<string, string | number | boolean>} attrs
 */

/**
 * @typedef {{track: Track, enters: number, leaves: number}} Visit
 * @typedef {{count: number, vehicles: VehicleAnswer[], from?: string, missing?: Box[]}} Page
 * @typedef {{count: number, columns: number, rows: number, cells: number[], missing?: Box[]}} DensityAnswer
 * @typedef {DensityAnswer & {box: Box}} Grid Its box runs on past 180°, so that west is always less than east.
 * @typedef {{name: string, ttl: string}} Fleet
 * @typedef {{tile_url: string, tile_attribution: string, demo: boolean, now: number}} Settings
 */

/**
 * @typedef {{name: string, area: Area, where?: object, hold?: string, dwell?: string, warn?: string}} Fence
 * @typedef {Point & {type: string, fence: string, vehicle: string, time: string, seq: number, eta?: string,
 *   reason?: string}} FenceEvent
 */

/**
 * @typedef {{id: string, rpc: string, alive: boolean, zone: string, draining: boolean}} ClusterNode
 * @typedef {{id: number, region: Box, vehicles: number, reports: number, leader: string, replicas: string[]}} Shard
 * @typedef {{nodes: ClusterNode[], shards: Shard[]}} Cluster
 */

export {};

// What stays put on the map: fences, and the shards' regions.

import { outlineOf } from '../core/areas.js';
import * as format from '../core/format.js';
import { clamp } from '../core/geo.js';
import { drawArea, label, nodeColour, stroke, theme } from './paint.js';
import { view } from './view.js';

/** @typedef {import('../core/types.js').Pixel} Pixel */

const MAX_NAMES = 40;

/**
 * @param {CanvasRenderingContext2D} context
 * @param {CanvasRenderingContext2D} names
 * @param {import('../core/types.js').Fence[]} fences
 */
export function drawFences(context, names, fences) {
  /** @type {Pixel[]} */
  const named = [];
  for (const { name, area } of fences) {
    drawArea(context, area, 'fence', 1.5);
    const [west, south, east, north] = outlineOf(area).box;
    const top = view.project({ lat: north, lon: (west + east) / 2 });
    // The name of a fence too small to see stands clear of the crowd that is usually on top of it.
    const at = { x: top.x, y: top.y - (view.yOf(south) - top.y < 16 ? 30 : 11) };
    const crowded = named.some(({ x, y }) => Math.abs(x - at.x) < 110 && Math.abs(y - at.y) < 18);
    if (crowded || named.length >= MAX_NAMES || !view.shows(at)) continue;
    named.push(at);
    label(names, name, at, 'fence');
  }
}

/**
 * Tints each region with its leader's colour.
 * @param {CanvasRenderingContext2D} context
 * @param {CanvasRenderingContext2D} names
 * @param {import('../core/types.js').Cluster} cluster
 */
export function drawShards(context, names, cluster) {
  for (const shard of cluster.shards) {
    const [west, south, east, north] = shard.region;
    const colour = nodeColour(cluster, shard.leader);
    for (const shift of view.shiftsOf(shard.region)) {
      const [left, right] = [west, east].map((lon) => clamp(view.xOf(lon + shift), -9, view.width + 9));
      const [top, bottom] = [north, south].map((lat) => clamp(view.yOf(lat), -9, view.height + 9));
      if (right - left < 4 || bottom - top < 4) continue;
      context.beginPath();
      context.rect(left + 1.5, top + 1.5, right - left - 3, bottom - top - 3);
      context.globalAlpha = shard.leader ? 0.07 : 0.2;
      context.fillStyle = theme(colour);
      context.fill();
      stroke(context, colour, 1.5, 0.85);
      if (right - left < 110 || bottom - top < 50) continue;
      const [x, y] = [(left + right) / 2, (top + bottom) / 2];
      label(names, `Shard ${shard.id} · ${format.plural(shard.vehicles, 'vehicle')}`, { x, y: y - 8 }, 'text');
      label(names, shard.leader || 'no leader', { x, y: y + 8 }, colour);
    }
  }
}

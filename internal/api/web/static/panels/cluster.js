// Nodes, shards, leaders and rates; and in the demo, the switch that stops a node.

import { nodeColour } from '../canvas/paint.js';
import { call, messageOf, statusOf } from '../core/api.js';
import { byId, fill, List, part } from '../core/dom.js';
import * as format from '../core/format.js';
import { Poller } from '../core/poller.js';
import { onChange, state, update } from '../core/state.js';

/** @typedef {import('../core/types.js').Cluster} Cluster */
/** @typedef {import('../core/types.js').ClusterNode} ClusterNode */
/** @typedef {import('../core/types.js').Shard} Shard */

/** Rates are taken over this long, since reports come in batches. */
const RATE_SPAN = 10000;

const panel = byId('cluster');

/**
 * Each shard's recent counts of reports.
 * @type {Map<number, {time: number, reports: number}[]>}
 */
let history = new Map();

/**
 * Whether each node that the user has switched is meant to run, until the cluster agrees.
 * @type {Map<string, boolean>}
 */
const ordered = new Map();

/** @type {List<ClusterNode>} */
const nodes = new List('node-list', {
  template: 'node-row', key: ({ id }) => id, render: renderNode, actions: { switch: switchNode },
});

/** @type {List<Shard>} */
const shards = new List('shard-list', { template: 'shard-row', key: ({ id }) => `${id}`, render: renderShard });

const poller = new Poller({
  run: async () => {
    /** @type {Cluster} */
    const cluster = await call('GET', 'v1/cluster');
    record(cluster);
    update({ cluster });
    show(cluster);
  },
  failed: (error) => {
    fill(panel, { error: messageOf(error) });
    showHealth(statusOf(error) === 403 ? 'quiet' : 'error', 'State unknown');
  },
  every: () => (state.tab === 'cluster' ? 1000 : 4000),
});

export function startCluster() {
  onChange(['tab'], () => poller.hurry());
  poller.hurry();
}

/** @param {Cluster} cluster */
function record(cluster) {
  const time = performance.now();
  history = new Map(cluster.shards.map(({ id, reports, leader }) => {
    const kept = (history.get(id) || []).filter((sample, i, all) => time - sample.time <= RATE_SPAN || !all[i + 1]);
    // A shard without a leader has no count to give.
    return [id, leader ? [...kept.filter((sample) => sample.reports <= reports), { time, reports }] : kept];
  }));
}

/**
 * Reports a second, or NaN until there have been two looks.
 * @param {Shard} shard
 */
function rateOf({ id }) {
  const samples = history.get(id) || [];
  const [first, last] = [samples[0], samples[samples.length - 1]];
  return samples.length < 2 ? NaN : (1000 * (last.reports - first.reports)) / (last.time - first.time);
}

/** @type {(rate: number) => string} */
const showRate = (rate) => (Number.isNaN(rate) ? '–' : rate > 0 && rate < 10 ? rate.toFixed(1) : format.compact(rate));

/** @type {(tone: string, text: string) => void} */
function showHealth(tone, text) {
  byId('health').dataset.tone = byId('tab-cluster').dataset.tone = tone;
  fill(byId('health'), { text });
}

/** @param {Cluster} cluster */
function show(cluster) {
  const down = cluster.nodes.filter(({ alive }) => !alive).length;
  const leaderless = cluster.shards.filter(({ leader }) => !leader).length;
  if (leaderless) showHealth('error', `${format.plural(leaderless, 'shard')} without a leader`);
  else if (down) showHealth('warn', `${format.plural(down, 'node')} down; every shard has a leader`);
  else showHealth('ok', 'All nodes are up');
  const rates = cluster.shards.map(rateOf).filter(Number.isFinite);
  fill(panel, {
    error: '',
    vehicles: format.compact(cluster.shards.reduce((sum, { vehicles }) => sum + vehicles, 0)),
    rate: showRate(rates.length ? rates.reduce((a, b) => a + b) : NaN),
    shards: format.count(cluster.shards.length),
  });
  byId('demo-hint').hidden = !isDemo();
  cluster.nodes.forEach(({ id, alive }) => ordered.get(id) === alive && ordered.delete(id));
  nodes.show(cluster.nodes);
  shards.show([...cluster.shards].sort((a, b) => a.id - b.id));
}

const isDemo = () => state.settings !== null && state.settings.demo;

/** @type {(row: HTMLElement, id: string) => void} */
function tint(row, id) {
  if (state.cluster) row.style.setProperty('--node', `var(--${nodeColour(state.cluster, id)})`);
}

/** @type {(row: HTMLElement, node: ClusterNode) => void} */
function renderNode(row, { id, alive, zone, draining, rpc }) {
  const all = state.cluster ? state.cluster.shards : [];
  const leads = all.filter(({ leader }) => leader === id).length;
  const holds = all.filter(({ replicas }) => replicas.includes(id)).length;
  const health = ordered.has(id) ? (alive ? 'Stopping…' : 'Starting…') : !alive ? 'Down' : draining ? 'Draining' : 'Up';
  const detail = [health, `leads ${leads} of its ${format.plural(holds, 'shard')}`, zone].filter(Boolean).join(' · ');
  fill(row, { id, detail, switch: alive ? 'Stop' : 'Start' });
  const button = part(row, 'switch');
  button.hidden = !isDemo();
  button.setAttribute('aria-label', `${alive ? 'Stop' : 'Start'} the node ${id}`);
  button.setAttribute('aria-disabled', `${ordered.has(id)}`);
  row.dataset.alive = `${alive}`;
  row.title = rpc;
  tint(row, id);
}

/** @type {(row: HTMLElement, shard: Shard) => void} */
function renderShard(row, shard) {
  const { id, leader, vehicles, replicas } = shard;
  fill(row, { id: `${id}`, leader: leader || 'none', vehicles: format.count(vehicles), rate: showRate(rateOf(shard)) });
  row.title = `Replicas on ${replicas.join(', ')}`;
  tint(row, leader);
}

/** @param {ClusterNode} node */
async function switchNode({ id, alive }) {
  if (ordered.has(id)) return;
  ordered.set(id, !alive);
  fill(panel, { refusal: '' });
  if (state.cluster) show(state.cluster);
  await call('POST', `map/nodes/${encodeURIComponent(id)}/${alive ? 'stop' : 'start'}`).catch((error) => {
    ordered.delete(id);
    fill(panel, { refusal: messageOf(error) });
  });
  poller.hurry();
}

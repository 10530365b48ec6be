import { readdirSync, readFileSync } from 'node:fs';
import { extname } from 'node:path';
import type { ManagedSwitch } from '../../switch/switch.js';
import { SCHEMA } from '../api/codec.js';
import type { ActivityLog } from '../observe/activity.js';
import { METRICS_TYPE, renderMetrics } from '../observe/metrics.js';
import type { RequestLog } from '../observe/request-log.js';
import { viewCounters, viewEvent, viewHealth } from '../observe/views.js';
import type { Registry } from '../sets/registry.js';
import { PLAIN_TEXT } from './exchange.js';
import type { Route } from './router.js';

const PAGE_FOLDER = new URL('../page/', import.meta.url);
const ASSET_TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** Each file gets a route of its own, so no request ever names a path on the disk. */
function pageRoutes(): Route[] {
  const files = readdirSync(PAGE_FOLDER).filter((file) => extname(file) in ASSET_TYPES);
  return files.map((file) => {
    const content = readFileSync(new URL(file, PAGE_FOLDER));
    const path = file === 'index.html' ? '/' : `/page/${file}`;
    return { method: 'GET', path, open: (exchange) => exchange.send(ASSET_TYPES[extname(file)], content) };
  });
}

/** The routes that need no token. */
export function statusRoutes(
  running: ManagedSwitch,
  registry: Registry,
  { samples, events }: ActivityLog,
  requests: RequestLog,
): Route[] {
  return [
    ...pageRoutes(),
    { method: 'GET', path: '/control.proto', open: (exchange) => exchange.send(PLAIN_TEXT, SCHEMA) },
    {
      method: 'GET',
      path: '/v1/counters',
      open: (exchange, caller) =>
        exchange.reply('Counters', viewCounters(running.counters(), running.io, caller)),
    },
    {
      method: 'GET',
      path: '/v1/activity',
      open: (exchange, caller) =>
        exchange.reply('Activity', { samples, events: events.map((event) => viewEvent(event, caller)) }),
    },
    {
      method: 'GET',
      path: '/healthz',
      open: (exchange) => exchange.reply('Health', viewHealth(running.counters(), registry.table)),
    },
    {
      method: 'GET',
      path: '/metrics',
      async open(exchange) {
        const counters = running.counters();
        const { faultySets } = viewHealth(counters, registry.table);
        const sets = registry.table.sets.length;
        const { responses, refusedChanges } = requests;
        exchange.send(
          METRICS_TYPE,
          await renderMetrics(counters, { sets, faultySets, refusedChanges, responses }),
        );
      },
    },
  ];
}

import type { Activity, Counters } from '../api/messages.js';
import { get, Refusal } from './api.js';
import { drawChart } from './chart.js';
import { showEvents, showFeed, showPorts, showState, showSummary } from './panels.js';
import { showCluster, showParts } from './parts.js';
import { Subscriptions } from './subscriptions.js';

const REFRESH_MS = 1000;
const TOKEN_REFUSALS = [401, 403];

let previous: Counters | undefined;
let cutPauseShort = (): void => undefined;
const subscriptions = new Subscriptions(() => cutPauseShort());

async function refresh(): Promise<void> {
  const { token } = subscriptions;
  const [counters, { samples, events }] = await Promise.all([
    get<Counters>('counters', token),
    get<Activity>('activity', token),
  ]);
  showSummary(counters, samples.at(-1));
  drawChart(samples);
  showFeed(counters, previous);
  showCluster(counters);
  showParts(counters);
  showPorts(counters, previous);
  showEvents(events);
  previous = counters;
  await subscriptions.refresh(counters.totals.reloads);
}

for (;;) {
  let isStale = false;
  try {
    await refresh();
  } catch (error) {
    if (error instanceof Refusal && TOKEN_REFUSALS.includes(error.status))
      subscriptions.signOut(error.message);
    else isStale = true;
  }
  if (isStale) showState('bad', 'The switch does not answer');
  document.querySelector('main')?.classList.toggle('stale', isStale);
  await new Promise<void>((resolve) => {
    cutPauseShort = resolve;
    setTimeout(resolve, REFRESH_MS);
  });
}

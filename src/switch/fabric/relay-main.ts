import { parentPort, workerData } from 'node:worker_threads';
import { type PostedError, postError } from '../posted-error.js';
import type { Occurrence } from '../telemetry/events.js';
import { RelayAgent, type RelaySetup } from './relay-agent.js';

export type RelayNews = 'listening' | Occurrence | PostedError;

const post = (news: RelayNews): void => parentPort?.postMessage(news);

try {
  const agent = await RelayAgent.open(workerData as RelaySetup, post);
  post('listening');
  await agent.network.run(agent);
  await agent.network.close();
} catch (error) {
  post(postError(error));
  // Sockets that were opened would keep the thread alive.
  process.exit();
}

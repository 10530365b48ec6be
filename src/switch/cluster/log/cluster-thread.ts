// The main module of the thread that keeps what the other members may ask for: the state, and the feed's latest messages.
import type { MessagePort } from 'node:worker_threads';
import { recentStreams } from '../../journal/recent-stream.js';
import { StateKeeper } from '../../journal/state-keeper.js';
import { follow } from '../../log/follow.js';
import type { ThreadSetup } from '../../protocol.js';
import { runThread } from '../../worker/thread.js';
import { FEED_MEMORY_BYTES } from '../limits.js';
import type { Place } from '../protocol/agreement.js';
import { FeedMemory } from './feed-memory.js';

export interface KeeperSetup {
  readonly channel: MessagePort;
  readonly rewindBytes: number | undefined;
  readonly place: Place;
}

/** A place asks for the messages from there on. The answers come in the same order. */
export type KeeperRequest = Place | 'state';

runThread(async (setup: ThreadSetup & KeeperSetup) => {
  const { channel, rewindBytes, place, saved, rules } = setup;
  const keeper = new StateKeeper(recentStreams({ rewindBytes, limit: undefined }));
  const memory = new FeedMemory(FEED_MEMORY_BYTES);
  if (saved) keeper.restore(saved, rules.program);
  memory.startAt(saved?.history?.session, place);
  channel.on('message', (request: KeeperRequest) => {
    if (request !== 'state') return channel.postMessage(memory.read(request));
    const state = keeper.save();
    const buffer = state?.engine?.buffer;
    channel.postMessage(state, buffer instanceof ArrayBuffer ? [buffer] : []);
  });
  await follow(setup, {
    stage: (staged) => keeper.stage(staged?.stored, staged?.program),
    takeRecords(view, start, end) {
      keeper.takeRecords(view, start, end);
      memory.takeRecords(view, start, end);
    },
    decide(decision) {
      keeper.decide(decision);
      memory.decide(decision);
    },
  });
  channel.close();
});

import type { SavedPort, SavedState } from '../log/saved-state.js';

/** How far the feed and the ports had got. */
export interface Position extends Pick<SavedState, 'feed'> {
  readonly ports: readonly Pick<SavedPort, 'name' | 'session' | 'next'>[];
}

export function positionOf(saved: SavedState | undefined): Position {
  const ports = saved?.ports.map(({ name, session, next }) => ({ name, session, next })) ?? [];
  return { feed: saved?.feed, ports };
}

/** Whether the feed and the ports had no message in between, as when a member is away overnight. */
export function isQuietBetween(before: Position, after: Position): boolean {
  const earlier = new Map(before.ports.map((port) => [port.name, port]));
  return (
    before.feed?.session === after.feed?.session &&
    before.feed?.next === after.feed?.next &&
    after.ports.every(({ name, session, next }) => {
      const port = earlier.get(name);
      return next === (port?.session === session ? port.next : 1);
    })
  );
}

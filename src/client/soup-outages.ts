import type { Clock } from '../common/clock.js';
import { UserError } from '../common/errors.js';
import type { LineEndpoint } from '../io/transport/line-endpoint.js';
import { SOUP_REFUSALS, type SoupOutage } from '../io/transport/soup-line.js';
import { FIRST_CONNECTION_NS } from './limits.js';

/** Says what happens to a subscriber's Soup connections, and decides when it is useless to go on trying. */
export class SoupOutages {
  /** Set once every line has failed for good. */
  failure: UserError | undefined = undefined;
  private readonly startNs: number;
  private readonly states: { hasLoggedIn: boolean; isHopeless: boolean; reason?: string }[];

  constructor(
    private readonly clock: Clock,
    private readonly lines: readonly LineEndpoint[],
    private readonly warn: (text: string) => void,
  ) {
    this.startNs = clock.nowNs;
    this.states = lines.map(() => ({ hasLoggedIn: false, isHopeless: false }));
  }

  note(line: number, outage: SoupOutage | undefined): void {
    const state = this.states[line];
    const { text } = this.lines[line].url;
    if (outage === undefined) {
      if (state.reason !== undefined) this.warn(`${text}: logged in${state.hasLoggedIn ? ' again' : ''}`);
      this.states[line] = { hasLoggedIn: true, isHopeless: false };
      return;
    }
    const isOverdue = !state.hasLoggedIn && this.clock.nowNs - this.startNs >= FIRST_CONNECTION_NS;
    state.isHopeless = isOverdue || SOUP_REFUSALS.includes(outage.cause);
    if (this.states.every(({ isHopeless }) => isHopeless))
      this.failure = new UserError(`${text}: ${outage.reason}`);
    else if (outage.reason !== state.reason) this.warn(`${text}: ${outage.reason}; trying again`);
    state.reason = outage.reason;
  }
}

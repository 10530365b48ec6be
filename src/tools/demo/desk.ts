import { subscribe, type SubscribeOptions, type Subscription } from '../../client/subscribe.js';

/** A subscriber that tallies what it gets. */
export class Desk {
  received = 0;
  lost = 0;
  readonly bySymbol = new Map<string, number>();
  /** Settles when its session has ended. */
  finished: Promise<void> = Promise.resolve();
  private subscription: Subscription | undefined;

  /** Listens on a free loopback port, and returns its URL. */
  async open(options: SubscribeOptions): Promise<string> {
    const subscription = await subscribe('udp://127.0.0.1:0', {
      ...options,
      onLoss: ({ count }) => (this.lost += count),
    });
    this.subscription = subscription;
    this.finished = this.tally(subscription);
    return `udp://127.0.0.1:${subscription.port}`;
  }

  async close(): Promise<void> {
    await this.subscription?.close();
  }

  private async tally(subscription: Subscription): Promise<void> {
    for await (const { type, symbol } of subscription) {
      this.received++;
      // A book port gets the directory and the trading state of every symbol, which say nothing of its rules.
      if (symbol !== undefined && type !== 'R' && type !== 'H')
        this.bySymbol.set(symbol, (this.bySymbol.get(symbol) ?? 0) + 1);
    }
  }
}

/** Where a port's messages leave, once its queue and rate let them. Blocks are [start, end), prefix included. */
export interface Outlet {
  /** While this holds, messages wait in the port's queue. */
  readonly isBlocked: boolean;
  /** Whether the session has ended and there is nothing more to send. */
  readonly isFinished: boolean;
  /** Begins a session. One that is still under way is cut short. */
  begin(session: string): void;
  /** Sees every message as it is numbered, even one that will be dropped. */
  keep(view: DataView, start: number, end: number): void;
  add(view: DataView, start: number, end: number, symbol: number): void;
  /** Uses up the numbers of dropped messages. */
  skip(count: number): void;
  /** Passes on what was added. Returns false if it is blocked, and must be called again. */
  flush(): boolean;
  /** Ends the session. With `hastily` the end is not repeated later, as another session is about to take the address. */
  end(hastily: boolean): void;
  /** Sees to heartbeats, and returns the microseconds until it next has to. */
  poll(): number;
  close(): void;
}

import { HeldList } from './held-store.js';

/** The missing numbers [from, to). */
export class Gap {
  from = 0;
  to = 0;
  /** When it was found, or last grew smaller. */
  sinceNs = 0;
  /** When to ask for it next, and how often it has been asked for since it last grew smaller. */
  askNs = 0;
  asked = 0;
  /** Which of all requests, counted from 1, was the first of those. */
  requestId = 0;
  /** Set when the server has given a later part of it, but not its start. */
  isPartlyServed = false;
  /** The messages from `to` up to the next gap. */
  readonly held = new HeldList();
  previous: Gap | undefined = undefined;
  next: Gap | undefined = undefined;
  isOpen = false;
}

/** The open gaps, in order. Closed ones are used again, so that steady loss makes no garbage. */
export class GapList {
  first: Gap | undefined = undefined;
  last: Gap | undefined = undefined;
  size = 0;
  /** Set when a gap opens, closes or shrinks, for whoever schedules requests to clear. */
  changed = false;
  private spare: Gap | undefined = undefined;

  /** Opens a gap after `previous`, which is undefined only if the list is empty. The caller fills it in. */
  openAfter(previous: Gap | undefined): Gap {
    const gap = this.spare ?? new Gap();
    this.spare = gap.next;
    gap.isOpen = true;
    gap.isPartlyServed = false;
    gap.asked = gap.requestId = 0;
    gap.previous = previous;
    gap.next = previous?.next;
    if (previous === undefined) this.first = gap;
    else previous.next = gap;
    if (gap.next === undefined) this.last = gap;
    else gap.next.previous = gap;
    this.size++;
    this.changed = true;
    return gap;
  }

  /** Cuts `gap` after its first `length` numbers, and returns the second part, which takes what was held. */
  split(gap: Gap, length: number): Gap {
    const rest = this.openAfter(gap);
    rest.to = gap.to;
    rest.from = gap.to = gap.from + length;
    rest.sinceNs = gap.sinceNs;
    rest.askNs = gap.askNs;
    rest.asked = gap.asked;
    rest.requestId = gap.requestId;
    rest.held.first = gap.held.first;
    rest.held.last = gap.held.last;
    gap.held.clear();
    return rest;
  }

  /** What it held must have been taken. */
  close(gap: Gap): void {
    if (gap.previous === undefined) this.first = gap.next;
    else gap.previous.next = gap.next;
    if (gap.next === undefined) this.last = gap.previous;
    else gap.next.previous = gap.previous;
    gap.isOpen = false;
    gap.next = this.spare;
    this.spare = gap;
    this.size--;
    this.changed = true;
  }
}

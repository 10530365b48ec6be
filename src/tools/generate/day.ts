import { UsageError } from '../../common/errors.js';
import { loadFormat } from '../../format/load-format.js';
import { BurstClock } from './burst-clock.js';
import { ItchWriter, MESSAGES_PER_RUN } from './itch-writer.js';
import { MAX_GENERATED_MESSAGES, MAX_SYMBOLS } from './limits.js';
import { makeListings } from './listings.js';
import { Market } from './market.js';
import { Notices, type CrossType } from './notices.js';
import { Random } from './random.js';

export interface DayOptions {
  /** The day has exactly this many. */
  readonly messages: number;
  /** The same seed and length give the same bytes. */
  readonly seed: number;
}

/** A part of the day: `count` messages between two times. */
interface Phase {
  readonly count: number;
  readonly from: string;
  readonly until: string;
  readonly write: (index: number) => void;
}

/** A day too short for all six system events keeps the first of these. */
const EVENTS_BY_NEED = 'OCSQME';
const SURE_TO_TRADE = 4;
const ACTS_OF_AN_OPENING = 4;

function nanoseconds(time: string): number {
  const [hours, minutes, seconds = 0] = time.split(':').map(Number);
  return ((hours * 60 + minutes) * 60 + seconds) * 1e9;
}

/** A short day lists fewer symbols, so that it is still mostly orders. */
function symbolCount(messages: number): number {
  return Math.min(MAX_SYMBOLS, Math.max(SURE_TO_TRADE, Math.floor(messages / 12)));
}

function planDay(messages: number, market: Market, notices: Notices): Phase[] {
  const events = EVENTS_BY_NEED.slice(0, messages);
  let left = messages - events.length;
  const allot = (wanted: number): number => {
    const count = Math.min(left, Math.floor(wanted));
    left -= count;
    return count;
  };
  const symbols = symbolCount(messages);
  const listed = allot(symbols);
  const openings = allot(SURE_TO_TRADE * ACTS_OF_AN_OPENING);
  const forBusiest = (): number => allot(Math.min(symbols, SURE_TO_TRADE + messages / 1000));
  const [actions, restrictions, openingCrosses, closingCrosses] = Array.from({ length: 4 }, forBusiest);
  const [breakers, participants] = [allot(1), allot(Math.min(215_000, messages * 0.0008))];
  const [early, beforeOpen, beforeClose, late] = [0.02, 0.012, 0.072, 0.006].map((share) =>
    allot(messages * share),
  );
  const [morning, midday] = [allot(left * 0.25), allot(left)];

  const phase = (count: number, from: string, until: string, write: Phase['write']): Phase => ({
    count,
    from,
    until,
    write,
  });
  const event = (code: string, time: string): Phase =>
    phase(events.includes(code) ? 1 : 0, time, time, () => notices.systemEvent(code));
  const trading = (): void => market.step();
  const withImbalances = (crossType: CrossType) => (index: number) =>
    index % 6 === 5 ? notices.imbalance(market.drawStock(), crossType) : market.step();
  return [
    event('O', '03:05'),
    phase(listed, '03:07', '03:07:01', (stock) => notices.directory(stock)),
    phase(actions, '03:08', '03:08:01', (stock) => notices.tradingAction(stock)),
    phase(restrictions, '03:09', '03:09:01', (stock) => notices.regSho(stock)),
    phase(participants, '03:10', '03:10:10', (index) => notices.participant(index % symbols)),
    event('S', '04:00'),
    phase(breakers, '04:00', '04:00', () => notices.circuitBreakerLevels()),
    phase(early, '04:00', '09:25', trading),
    phase(beforeOpen, '09:25', '09:30', withImbalances('O')),
    event('Q', '09:30'),
    phase(openingCrosses, '09:30', '09:30', (stock) => notices.cross(stock, 'O')),
    phase(openings, '09:30', '09:30', (index) =>
      market.open(Math.floor(index / ACTS_OF_AN_OPENING), index % ACTS_OF_AN_OPENING),
    ),
    phase(morning, '09:30', '10:15', trading),
    phase(midday, '10:15', '15:50', trading),
    phase(beforeClose, '15:50', '16:00', withImbalances('C')),
    event('M', '16:00'),
    phase(closingCrosses, '16:00', '16:00', (stock) => notices.cross(stock, 'C')),
    phase(late, '16:00', '20:00', trading),
    event('E', '20:00'),
    event('C', '20:05'),
  ];
}

/** A synthetic ITCH 5.0 day, made run by run. Its orders are consistent and its books never cross. */
export class DayGenerator {
  /** How many have been made so far. */
  messages = 0;
  private readonly clock: BurstClock;
  private readonly out: ItchWriter;
  private readonly phases: Phase[];
  private written = 0;

  constructor({ messages, seed }: DayOptions) {
    if (!Number.isInteger(messages) || messages < 1 || messages > MAX_GENERATED_MESSAGES)
      throw new UsageError(`a day has from 1 to ${MAX_GENERATED_MESSAGES} messages`);
    const random = new Random(seed);
    const listings = makeListings(symbolCount(messages), random);
    this.clock = new BurstClock(random);
    this.out = new ItchWriter(loadFormat(), listings, this.clock);
    const market = new Market(this.out, random, listings, messages);
    const phases = planDay(messages, market, new Notices(this.out, market, random));
    this.phases = phases.filter(({ count }) => count > 0);
  }

  /** The next run of whole blocks, good until the next call, or undefined when the day is over. */
  next(): Uint8Array | undefined {
    if (this.phases.length === 0) return undefined;
    const { count, from, until, write } = this.phases[0];
    if (this.written === 0) this.clock.schedule(count, nanoseconds(from), nanoseconds(until));
    const end = Math.min(count, this.written + MESSAGES_PER_RUN);
    for (let index = this.written; index < end; index++) write(index);
    this.messages += end - this.written;
    this.written = end === count ? 0 : end;
    if (end === count) this.phases.shift();
    return this.out.take();
  }
}

/** A whole day as the bytes of a BinaryFILE, at about 31 bytes a message. */
export function generateDay(options: DayOptions): Buffer {
  const day = new DayGenerator(options);
  const runs: Buffer[] = [];
  for (let run = day.next(); run !== undefined; run = day.next()) runs.push(Buffer.from(run));
  return Buffer.concat(runs);
}

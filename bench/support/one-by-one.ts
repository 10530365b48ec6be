import { BLOCK_PREFIX_BYTES } from '#dist/common/blocks.js';
import { loadFormat } from '#dist/format/load-format.js';
import type { PaperSubscription } from '../workloads.js';
import { Answer, feedSymbols, RunTimer, type Feed, type Timing } from './matching.js';

const HOST_WORDS = 8;
const MAX_MESSAGES_A_RUN = 1 << 16;
const format = loadFormat();

/** By type, a field's offset in the block, or 0 where the type lacks it. */
function offsetsOf(name: string): Int32Array {
  const offsets = new Int32Array(256);
  for (const span of format.fields.find((field) => field.name === name)?.spans ?? [])
    offsets[span.typeCode] = BLOCK_PREFIX_BYTES + span.bitOffset / 8;
  return offsets;
}

/** The obvious way: each locate has a list of rules, all of which are tried. It knows the generated day's locates. */
class RuleLists {
  /** For each message that had rules to try, its offset and a bit for each host that gets it. */
  count = 0;
  readonly offsets = new Int32Array(MAX_MESSAGES_A_RUN);
  readonly hosts = new Int32Array(MAX_MESSAGES_A_RUN * HOST_WORDS);
  messages = 0;
  private readonly locateAt = offsetsOf('locate');
  private readonly priceAt = offsetsOf('price');
  private readonly firstRule = new Int32Array((1 << 16) + 1);
  private readonly thresholds: Int32Array;
  private readonly hostOfRule: Uint8Array;

  constructor(subscriptions: readonly PaperSubscription[]) {
    const locates = new Map(feedSymbols().map((symbol, index) => [symbol, index + 1]));
    const rules = subscriptions
      .map((rule) => ({ ...rule, locate: locates.get(rule.symbol) ?? 0 }))
      .sort((a, b) => a.locate - b.locate);
    for (const { locate } of rules) this.firstRule[locate + 1]++;
    for (let locate = 1; locate < this.firstRule.length; locate++)
      this.firstRule[locate] += this.firstRule[locate - 1];
    this.thresholds = Int32Array.from(rules, ({ dollars }) => dollars * 10_000);
    this.hostOfRule = Uint8Array.from(rules, ({ host }) => host);
  }

  check(view: DataView, end: number): void {
    const { firstRule, thresholds, hostOfRule, hosts } = this;
    this.count = 0;
    for (let at = 0; at < end; at += BLOCK_PREFIX_BYTES + view.getUint16(at)) {
      this.messages++;
      const type = view.getUint8(at + BLOCK_PREFIX_BYTES);
      const locate = view.getUint16(at + this.locateAt[type]);
      const last = firstRule[locate + 1];
      if (firstRule[locate] === last || this.priceAt[type] === 0) continue;
      const price = view.getInt32(at + this.priceAt[type]);
      const row = this.count * HOST_WORDS;
      for (let word = 0; word < HOST_WORDS; word++) hosts[row + word] = 0;
      for (let rule = firstRule[locate]; rule < last; rule++)
        hosts[row + (hostOfRule[rule] >> 5)] |= ((thresholds[rule] - price) >>> 31) << hostOfRule[rule];
      this.offsets[this.count++] = at;
    }
  }
}

export function checkOneByOne(subscriptions: readonly PaperSubscription[], feed: Feed): Timing {
  const lists = new RuleLists(subscriptions);
  const timer = new RunTimer();
  const answer = new Answer();
  for (const run of feed) {
    timer.load(run);
    timer.time(() => lists.check(timer.view, run.length));
    for (let index = 0; index < lists.count; index++) {
      let ports = 0;
      let portSum = 0;
      for (let host = 0; host < 32 * HOST_WORDS; host++) {
        const gets = (lists.hosts[index * HOST_WORDS + (host >> 5)] >> host) & 1;
        ports += gets;
        portSum += gets * host;
      }
      if (ports > 0) answer.add(lists.offsets[index], ports, portSum);
    }
  }
  return { ns: timer.elapsedNs / lists.messages, answer };
}

import { viewOf } from '../../common/blocks.js';
import { UsageError } from '../../common/errors.js';
import type { Source } from '../../common/source.js';
import { compile } from '../../compiler/compile.js';
import { survey } from '../../compiler/passes/survey.js';
import type { Format } from '../../format/format.js';
import { Engine } from '../../engine/engine.js';
import { prepare, type PreparedProgram } from '../../engine/prepare.js';
import { parseRules } from '../../rules/parse-rules.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { loopbackOrigin, stampAt, type StampedFeed } from './feed.js';

/** A URL ends at a `;`, after which a rule may follow. `port == 5` is a rule, in a format with a field of that name. */
const PORT_URL = /((?:^|;)[^\S\n]*port[^\S\n]+\w[\w.-]*)[^\S\n]*=[^\S\n]*[^\s;]+/gim;

/** What the measured subscriber wants. */
export interface Subscription {
  /** Rules in which no port has a URL. */
  readonly rules: string;
  readonly program: PreparedProgram;
  readonly port: number;
  /** The numbers of the feed's messages that it should get. */
  readonly wanted: readonly number[];
}

export function sendsTo({ resultSets, words }: Engine, result: number, port: number): boolean {
  const set = resultSets[result];
  for (let at = set + words[set]; at > set; at--) {
    if (words[at] === port) return true;
  }
  return false;
}

function forEachResult(
  engine: Engine,
  feed: StampedFeed,
  visit: (result: number, stamp: number) => void,
): void {
  const view = viewOf(feed.blocks);
  let at = 0;
  do {
    at = engine.matchBlocks(view, at, view.byteLength, loopbackOrigin());
    for (let result = 0; result < engine.resultCount; result++) {
      visit(result, stampAt(view, engine.resultOffsets[result]));
    }
  } while (engine.paused);
}

function prepareRules(text: string, format: Format): { ruleSet: RuleSet; program: PreparedProgram } {
  const ruleSet = parseRules([{ name: 'rules', text }], format);
  return { ruleSet, program: prepare(compile(ruleSet).program) };
}

/** Loss is told from results that are worked out beforehand, so the port must not depend on what only a run decides. */
function refuseUnforeseeable({ format, rules, ports }: RuleSet, usesTime: boolean, port: number): void {
  const own = rules.filter((rule) => rule.ports.includes(port));
  const isStateful = survey(own).comparisons.size > 0;
  const { fields } = survey(own, isStateful ? rules.filter(({ updates }) => updates.length > 0) : []);
  const udpPort = format.fields.find(
    ({ id, source }) => fields.has(id) && (source === 'sourcePort' || source === 'destinationPort'),
  );
  const onArrival = isStateful && usesTime && format.timeField === undefined;
  const cause = udpPort?.name ?? (onArrival ? 'the time at which messages arrive' : undefined);
  if (cause === undefined) return;
  throw new UsageError(
    `port ${ports[port].name} depends on ${cause}, which differs from run to run, so its loss cannot be counted; try another --port`,
  );
}

/** The URLs in users' rules name real hosts, which a measurement must never send to. So they are taken out. */
export function subscriptionFromRules(
  sources: readonly Source[],
  portName: string | undefined,
  feed: StampedFeed,
  format: Format,
): Subscription {
  const rules = sources.map(({ text }) => text.replace(PORT_URL, '$1')).join('\n');
  const { ruleSet, program } = prepareRules(rules, format);
  const aimed = program.ports.find(({ url }) => url !== undefined);
  if (aimed)
    throw new UsageError(`declare port ${aimed.name} on a line of its own, so that its URL can be left out`);
  const port = program.ports.findIndex(({ name }) => portName === undefined || name === portName);
  if (port < 0) throw new UsageError(`the rules have no port ${portName ?? 'to measure'}`);
  refuseUnforeseeable(ruleSet, program.usesTime, port);
  const engine = new Engine(program);
  const wanted: number[] = [];
  forEachResult(engine, feed, (result, stamp) => {
    if (sendsTo(engine, result, port)) wanted.push(stamp);
  });
  return { rules, program, port, wanted };
}

/** Picks symbols, busiest first, whose messages make up as near `share` of the feed as can be. */
export function subscriptionForShare(share: number, feed: StampedFeed, format: Format): Subscription {
  if (format.symbolField === undefined)
    throw new UsageError('this format has no symbols, so give rules to measure');
  const field = format.fields[format.symbolField].name;
  const engine = new Engine(prepareRules(`${field} not in ("?") : fwd(1)`, format).program);
  const counts = new Map<number, number>();
  forEachResult(engine, feed, (result) => {
    const symbol = engine.resultSymbols[result];
    counts.set(symbol, (counts.get(symbol) ?? 0) + 1);
  });
  const candidates = [...counts]
    .map(([symbol, messages]) => ({ text: engine.symbolText(symbol), messages }))
    .filter(({ text }) => /^[A-Z.]+$/.test(text))
    .sort((a, b) => b.messages - a.messages);
  if (candidates.length === 0) throw new UsageError('the feed names no symbol, so give rules to measure');
  let left = share * feed.messages;
  const fitting = candidates.filter(({ messages }) => messages <= left && (left -= messages) >= 0);
  const chosen = fitting.length > 0 ? fitting : candidates.slice(-1);
  const text = `${field} in (${chosen.map((symbol) => `"${symbol.text}"`).join(', ')}) : fwd(1)`;
  return subscriptionFromRules([{ name: 'rules', text }], undefined, feed, format);
}

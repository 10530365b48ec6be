// Finds, for each message type and symbol, the prices at which the software switch might need a message.
import type { Field } from '../../../format/format.js';
import type { Diagram, Program } from '../../program.js';
import { packetFields } from '../p4-text.js';
import { carries, type VisibleFields } from './visible-fields.js';

const MAX_PRICE = 2 ** 32 - 1;

/** Ascending intervals, with both ends included, that neither touch nor overlap. */
type Prices = readonly (readonly [low: number, high: number])[];

const NO_PRICE: Prices = [];
const EVERY_PRICE: Prices = [[0, MAX_PRICE]];

/** The prices from `low` to `high`, or if `outside` is 1, all the others. */
export type PriceBand = readonly [outside: 0 | 1, low: number, high: number];

export interface TypeNeeds {
  readonly otherSymbols: PriceBand;
  /** Only those that differ from `otherSymbols`. */
  readonly bySymbol: ReadonlyMap<bigint, PriceBand>;
}

const EVERY_MESSAGE: TypeNeeds = { otherSymbols: [0, 0, MAX_PRICE], bySymbol: new Map() };

function union(sets: Iterable<Prices>): Prices {
  const distinct = [...new Set(sets)].filter((set) => set.length > 0);
  if (distinct.length <= 1) return distinct[0] ?? NO_PRICE;
  const merged: [number, number][] = [];
  for (const [low, high] of distinct.flat().sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && low <= last[1] + 1) last[1] = Math.max(last[1], high);
    else merged.push([low, high]);
  }
  return merged;
}

function clip(prices: Prices, from: number, to: number): Prices {
  return prices.flatMap(([low, high]) =>
    low > to || high < from ? [] : [[Math.max(low, from), Math.min(high, to)] as const],
  );
}

/** The smallest band that holds the prices: it leaves out either both ends, or the widest hole. */
function bandAround(prices: Prices): PriceBand {
  if (prices.length === 0) return [1, 0, MAX_PRICE];
  let band: PriceBand = [0, prices[0][0], prices.at(-1)![1]];
  let leftOut = MAX_PRICE - (band[2] - band[1]);
  for (let at = 1; at < prices.length; at++) {
    const [low, high] = [prices[at - 1][1] + 1, prices[at][0] - 1];
    if (high - low + 1 > leftOut) [band, leftOut] = [[1, low, high], high - low + 1];
  }
  return band;
}

/** The last index below `end`, from `start` on, whose value is at most `value`. */
function search(values: ArrayLike<number | bigint>, value: number, start: number, end: number): number {
  let [low, high] = [start, end - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** In an add order, `add_order.price` is `price` too. */
function isSameField(a: Field, b: Field | undefined, type: number): boolean {
  const [one, other] = [a, b].map((field) => field?.spans.find(({ typeCode }) => typeCode === type));
  return (
    a === b || (one !== undefined && one.bitOffset === other?.bitOffset && one.bitWidth === other.bitWidth)
  );
}

/** Walks a diagram for one message type. At a test that the ASIC cannot make, it takes every branch. */
class Walk {
  /** For the nodes after the test of the symbol, which are the same for every symbol. */
  private readonly settled: Prices[] = [];

  constructor(
    private readonly program: Program,
    private readonly diagram: Diagram,
    private readonly visible: VisibleFields,
    private readonly type: number,
    private readonly symbolTest: number,
  ) {
    const { nodeTest } = diagram;
    for (let node = nodeTest.length - 1; node >= 0 && nodeTest[node] > symbolTest; node--)
      this.settled[node] = this.visit(node, 0);
  }

  /** The prices that lead to a leaf that does something. `symbolCode` is the outcome of the test of the symbol. */
  prices(symbolCode: number, target = this.diagram.root): Prices {
    if (target < 0) return target === ~0 ? NO_PRICE : EVERY_PRICE;
    return this.settled[target] ?? this.visit(target, symbolCode);
  }

  private visit(node: number, symbolCode: number): Prices {
    const { nodeTest, nodeFirstEdge, nodeAbsentTarget, edgeLowCode, edgeTarget } = this.diagram;
    const [first, end] = [nodeFirstEdge[node], nodeFirstEdge[node + 1]];
    const follow = (target: number): Prices => this.prices(symbolCode, target);
    const followCode = (code: number): Prices => follow(edgeTarget[search(edgeLowCode, code, first, end)]);
    const followAll = (): Prices[] => Array.from(edgeTarget.subarray(first, end), follow);

    const test = this.program.tests[nodeTest[node]];
    if (test.kind === 'comparison') return union(followAll());
    const { cuts } = test;
    const field = this.program.format.fields[test.field];
    if (field.source === 'type') return followCode(search(cuts, this.type, 0, cuts.length));
    if (field.source === 'message' && carries(field, this.type)) {
      if (nodeTest[node] === this.symbolTest) return followCode(symbolCode);
      if (!isSameField(field, this.visible.price, this.type)) return union(followAll());
      const start = (edge: number): number =>
        edge === end ? MAX_PRICE + 1 : Number(cuts[edgeLowCode[edge]]);
      return union(
        followAll().map((prices, at) => clip(prices, start(first + at), start(first + at + 1) - 1)),
      );
    }
    // The ASIC forwards a message whose locate it cannot name, so the symbol is never absent here.
    const isIndirect =
      field === this.visible.symbol && this.program.format.directory?.indirectTypes.includes(this.type);
    if (isIndirect && nodeTest[node] === this.symbolTest) return followCode(symbolCode);
    const absent = follow(nodeAbsentTarget[node]);
    const isLacking =
      field.readings?.every(({ typeCode }) => typeCode !== this.type) ?? field.source === 'message';
    return isLacking && !isIndirect ? absent : union([absent, ...followAll()]);
  }
}

/** Time windows follow the largest timestamp so far, and any message may carry that. */
export function followsFeedTime({ format, aggregates, variables, updates }: Program): boolean {
  return (
    format.timeField !== undefined &&
    (aggregates.some(({ window }) => window.kind !== 'count') ||
      updates.some(({ variable }) => variables[variable].tumblingNs !== undefined))
  );
}

/** The types that the software switch needs in full, whatever the diagrams say, in order to follow orders. */
function bookTypes({ format, ports, tests, aggregates, comparisons, updates }: Program): number[] {
  const { alwaysTypes = [], steps = [] } = format.book ?? {};
  const usedFields = [
    ...tests.map((test) => (test.kind === 'field' ? test.field : 0)),
    ...aggregates.flatMap(({ field, weightField }) => [field, weightField]),
    ...comparisons
      .flatMap(({ left, right }) => [left, right])
      .map((side) => (side.kind === 'field' ? side.index : 0)),
    ...updates.map(({ field }) => field),
  ];
  const firstDerived = packetFields(format).length;
  const readsBook = usedFields.some((field = 0) => field >= firstDerived);
  const hasBookPort = ports.some((port) => port.book);
  const followed = steps.filter(({ effect }) => readsBook || (hasBookPort && effect !== 'add'));
  return [...(hasBookPort ? alwaysTypes : []), ...followed.map(({ typeCode }) => typeCode)];
}

/** A message is needed if it may go to a port, or update an aggregate or a variable. */
export function needsOfType(program: Program, visible: VisibleFields, type: number): TypeNeeds {
  if (followsFeedTime(program) || bookTypes(program).includes(type)) return EVERY_MESSAGE;
  const symbolTest = program.tests.findIndex(
    (test) => test.kind === 'field' && isSameField(program.format.fields[test.field], visible.symbol, type),
  );
  const test = program.tests[symbolTest] as Program['tests'][number] | undefined;
  const cuts = test?.kind === 'field' ? test.cuts.map(BigInt) : [0n];
  const walks = [...program.guardDiagrams, ...program.matchDiagrams].map(
    (diagram) => new Walk(program, diagram, visible, type, symbolTest),
  );
  const byCode = cuts.map((_, code) => union(walks.map((walk) => walk.prices(code))));
  const isOneSymbol = (code: number): boolean => cuts[code + 1] === cuts[code] + 1n;
  const otherSymbols = bandAround(union(byCode.filter((_, code) => !isOneSymbol(code))));
  const bySymbol = new Map<bigint, PriceBand>();
  byCode.forEach((prices, code) => {
    const band = isOneSymbol(code) ? bandAround(prices) : otherSymbols;
    if (band.some((part, at) => part !== otherSymbols[at])) bySymbol.set(cuts[code], band);
  });
  return { otherSymbols, bySymbol };
}

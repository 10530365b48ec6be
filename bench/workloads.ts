// Seeded rule text, for the benchmarks and for tests of scale.

/** Whole numbers below `bound`, the same for the same seed. */
export function seededDraw(seed: number): (bound: number) => number {
  let state = seed;
  return (bound) => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return Math.floor((((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32) * bound);
  };
}

/** `S0`, `S1`, … */
export function symbolNames(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `S${index}`);
}

function lines(count: number, line: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
}

export interface PaperSubscription {
  readonly symbol: string;
  readonly dollars: number;
  readonly host: number;
}

/** The workload of "Packet Subscriptions": a symbol, a price below $1,000 and a host, each drawn uniformly. */
export function paperSubscriptions(
  count: number,
  symbols = symbolNames(100),
  hosts = 200,
): PaperSubscription[] {
  const draw = seededDraw(1);
  return Array.from({ length: count }, () => ({
    symbol: symbols[draw(symbols.length)],
    dollars: draw(1000),
    host: 1 + draw(hosts),
  }));
}

/** `paperSubscriptions` as rules. Pass a feed's own symbols for rules that match it. */
export function paperRules(count: number, symbols?: string[], hosts?: number): string {
  return paperSubscriptions(count, symbols, hosts)
    .map(({ symbol, dollars, host }) => `stock == "${symbol}" and price > ${dollars} : fwd(${host})\n`)
    .join('');
}

const RANGE_FIELDS = ['price', 'shares', 'locate', 'order_ref'];

/** Overlapping two-sided ranges on several fields. Each covers up to `width` of its field's 10,000 values. */
export function rangeRules(count: number, width = 5000, ports = 200, fields = RANGE_FIELDS): string {
  const draw = seededDraw(2);
  const range = (field: string): string => {
    const low = draw(10_000);
    return `${field} >= ${low} and ${field} <= ${low + draw(width)}`;
  };
  return lines(count, () => `${fields.map(range).join(' and ')} : fwd(${1 + draw(ports)})`);
}

/** Different averages on one symbol, each to its own port. */
export function averagesOnOneSymbol(count: number, symbol = 'S0'): string {
  return lines(
    count,
    (index) => `stock == "${symbol}" and avg(price, ${index + 2}) > 50 : fwd(${index + 1})`,
  );
}

export function averageForEachSymbol(symbols: readonly string[], ports = 200): string {
  return lines(
    symbols.length,
    (at) => `stock == "${symbols[at]}" and avg(price) > 50 : fwd(${1 + (at % ports)})`,
  );
}

/** One rule: an `and` of `count` three-way `or`s. */
export function andOfOrs(count: number): string {
  const draw = seededDraw(3);
  const choice = (index: number): string =>
    `(price > ${draw(1000)} or shares < ${draw(1000)} or avg(price, ${index + 2}) > ${draw(100)})`;
  return `${Array.from({ length: count }, (_, index) => choice(index)).join(' and ')} : fwd(1)\n`;
}

export function symbolList(symbols: readonly string[]): string {
  return `stock in (${symbols.map((symbol) => `"${symbol}"`).join(', ')}) : fwd(1)\n`;
}

/** Deals the symbols out to ports 1 to `ports`, one rule each. */
export function symbolsToPorts(symbols: readonly string[], ports: number): string {
  return lines(symbols.length, (at) => `stock == "${symbols[at]}" : fwd(${1 + (at % ports)})`);
}

/** Conjunctions of `predicates` tests (8 at most) on different fields, as in the paper's Figure 5. */
export function conjunctionRules(count: number, predicates: number): string {
  const draw = seededDraw(4);
  const bound = (field: string) => (): string => `${field} ${draw(2) ? '<' : '>'} ${100 * (1 + draw(10))}`;
  const tests = [
    (): string => `stock == S${draw(10)}`,
    (): string => `side == ${draw(2) ? 'B' : 'S'}`,
    (): string => `mpid == M${draw(10)}`,
    (): string => `locate == ${draw(10)}`,
    (): string => `order_ref == ${draw(10)}`,
    (): string => `udp.dport == ${draw(10)}`,
    bound('price'),
    bound('shares'),
  ];
  return lines(count, () => {
    const unused = [...tests];
    const terms = Array.from({ length: predicates }, () => unused.splice(draw(unused.length), 1)[0]());
    return `${terms.join(' and ')} : fwd(${1 + draw(200)})`;
  });
}

/** Each rule is a band of prices of one symbol. The bands are equally wide and start apart, so none holds another. */
export function bandRules(count: number, symbols: readonly string[], ports = 200, dollars = 5): string {
  const draw = seededDraw(5);
  return lines(count, (index) => {
    const low = (draw(1000) + Math.floor(index / symbols.length) / 10_000).toFixed(4);
    const high = (Number(low) + dollars).toFixed(4);
    return `stock == "${symbols[index % symbols.length]}" and price >= ${low} and price < ${high} : fwd(${1 + draw(ports)})`;
  });
}

/** Each port watches some of the symbols, each above a price of its own. */
export function watchListRules(ports: number, each: number, symbols: readonly string[]): string {
  const draw = seededDraw(6);
  return lines(
    ports * each,
    (index) =>
      `stock == "${symbols[draw(symbols.length)]}" and price > ${draw(3000) / 100} : fwd(${1 + (index % ports)})`,
  );
}

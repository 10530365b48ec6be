import fc from 'fast-check';
import { mostly, MPIDS, PRICES, REFS, SHARES, SYMBOLS } from './arbitrary-messages.js';

const OPERATORS = ['==', '!=', '<', '<=', '>', '>='];
const DURATIONS = ['1ns', '1us', '1ms', '2ms', '1s', '5s', '1min'];
const DOLLARS = PRICES.map((price) => String(price / 1e4));
const TIMES = ['09:30', '09:30:00.001', '09:30:01', '09:30:30', '09:32', '34199999000000'];
const ADDRESSES = ['10.0.0.5', '10.0.0.0/8', '10.0.0.0/16', '239.1.1.1', '239.1.1.0/24', '0.0.0.0/0'];

const text = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((all) => all.join(''));
const joined = (item, separator, minLength, maxLength) =>
  fc
    .tuple(fc.array(item, { minLength, maxLength }), separator)
    .map(([items, between]) => items.join(between));
const weighted = (...pairs) =>
  fc.oneof(...pairs.filter(([weight]) => weight > 0).map(([weight, arbitrary]) => ({ weight, arbitrary })));
const COMMA = fc.constant(', ');

function fieldTest(names, value, operators = OPERATORS) {
  const list = text(mostly([' in (', ' in (', ' not in (']), joined(value, COMMA, 1, 4), ')');
  return text(mostly(names), weighted([4, text(' ', mostly(operators), ' ', value)], [1, list]));
}

function statelessTest(transport, orders) {
  const equality = ['==', '==', '=', '!='];
  const symbols = ['AAPL', 'aapl', 'MSFT', ...SYMBOLS].map((name) =>
    name.includes('-') ? `"${name}"` : name,
  );
  const price = mostly(DOLLARS, ['$50', '50.00005', '-1', '200000', '429496.7295', '500000']);
  const shares = mostly(SHARES, ['-1', '4_294_967_295', '9007199254740993']);
  return weighted(
    [
      8,
      fieldTest(
        ['stock', 'stock', 'stock', 'STOCK', 'add_order.stock'],
        mostly(symbols, ['NEVER']),
        equality,
      ),
    ],
    [4, fieldTest(['type'], mostly([...'AAFPECXDUQR'], [...'SHhZz']), equality)],
    [6, fieldTest(['price', 'price', 'price', 'add_order.price', 'order_replace.price'], price)],
    [5, fieldTest(['shares', 'shares', 'shares', 'add_order.shares'], shares)],
    [3, fieldTest(['side'], mostly(['B', 'S', 'buy', 'sell']), equality)],
    [1, fieldTest(['mpid'], mostly(MPIDS), equality)],
    [1, fieldTest(['locate'], mostly([0, 1, 2, 3], [65_535, 65_536]))],
    [1, fieldTest(['timestamp'], mostly(TIMES))],
    [2, fieldTest(['order_ref'], mostly(REFS, [100n, 2n ** 64n]))],
    [1, fc.constant('true')],
    [orders ? 3 : 0, fieldTest(['resting.price', 'fill.price'], price)],
    [orders ? 2 : 0, fieldTest(['resting.shares', 'fill.shares'], shares)],
    [orders ? 1 : 0, fieldTest(['resting.side'], mostly(['B', 'sell']), equality)],
    [orders ? 1 : 0, fieldTest(['resting.mpid'], mostly(MPIDS), equality)],
    [transport ? 2 : 0, fieldTest(['ip.src', 'ip.dst'], mostly(ADDRESSES), equality)],
    [transport ? 1 : 0, fieldTest(['udp.sport', 'udp.dport'], mostly([0, 26_477, 31_000]))],
  );
}

/** Aggregates and variables, in groups whose values are alike, each with constants that suit it. */
function measures({ functions, windows, byStock, variables, wideFields, orders }) {
  const window = weighted(
    [windows.includes('count') ? 3 : 0, mostly(['1', '2', '3', '5'], ['100'])],
    [windows.includes('sliding') ? 2 : 0, mostly(DURATIONS)],
    [windows.includes('tumbling') ? 2 : 0, text('tumbling ', mostly(DURATIONS))],
  );
  const ending = text(window, mostly(byStock ? [')', ', by stock)'] : [')']));
  const group = (calls, variable, fields, constants) => {
    const allowed = calls.filter((call) => functions.includes(call.split('(')[0]));
    const states = [
      ...(allowed.length > 0 ? [[3, text(mostly(allowed), ending)]] : []),
      ...(variables && variable ? [[1, fc.constant(variable)]] : []),
    ];
    return states.length === 0 ? [] : [{ state: weighted(...states), fields, constant: mostly(constants) }];
  };
  const of = (...fields) =>
    fields.flatMap((field) => ['avg', 'sum', 'min', 'max'].map((name) => `${name}(${field}, `));
  const prices = group(
    [
      ...of('price', 'add_order.price'),
      'vwap(',
      'vwap(',
      ...(orders ? ['vwap(fill, ', ...of('resting.price')] : []),
    ],
    'last',
    orders ? ['price', 'fill.price'] : ['price'],
    [...DOLLARS, '33.33333'],
  );
  const shares = group(of('shares'), 'volume', ['shares'], [...SHARES, '75.5', '-1', '500']);
  const counts = group(['count('], 'seen', ['locate'], [0, 1, 2, 3, '2.5']);
  const wide = wideFields
    ? group(of('order_ref', 'timestamp'), undefined, ['order_ref', 'timestamp'], REFS)
    : [];
  return [...prices, ...prices, ...shares, ...shares, ...counts, ...counts, ...wide];
}

function statefulTest(options) {
  const factor = mostly(['', '', '', '1.01 * ', '0.5 * ', '2 * '], ['0 * ', '-1 * ']);
  const operator = text(' ', mostly(OPERATORS), ' ');
  return fc.oneof(
    ...measures(options).map(({ state, fields, constant }) =>
      weighted(
        [4, text(state, operator, constant)],
        [3, text(mostly(fields), operator, factor, state)],
        [2, text(state, operator, factor, state)],
        [1, text(state, mostly([' in (', ' not in (']), joined(constant, COMMA, 1, 2), ')')],
      ),
    ),
  );
}

function condition(test, depth) {
  if (depth === 0) return test;
  const inner = condition(test, depth - 1);
  const term = weighted(
    [6, test],
    [2, text('(', inner, ')')],
    [1, text(mostly(['not (', '!(']), inner, ')')],
  );
  return weighted(
    [2, term],
    [4, joined(term, mostly([' and '], [' && ', ' ^ ', ' ∧ ', '\n  AND ']), 2, 3)],
    [2, joined(term, mostly([' or '], [' || ', ' ∨ ']), 2, 3)],
  );
}

const UPDATES = [
  ...['inc()', 'inc()', 'reset()', 'add(2)', 'add(-1)'].map((update) => `seen <- ${update}`),
  ...['add(shares)', 'set(shares)', 'reset()'].map((update) => `volume <- ${update}`),
  ...['set(price)', 'set(price)', 'add(price)', 'set(50.25)', 'inc()'].map((update) => `last <- ${update}`),
];

/**
 * The text of a valid ITCH rule file, whose ports are named 1 to `ports`. It is stateless unless `stateful` is set, and
 * then `functions`, `windows`, `byStock`, `variables` and `wideFields` (aggregates of order_ref and timestamp) narrow it.
 * `book` makes some ports book ports, `transport` adds tests of ip and udp fields, and `orders` those of resting
 * and fill fields.
 */
export function arbitraryRules({
  stateful = false,
  book = false,
  transport = false,
  orders = false,
  minRules = 1,
  maxRules = 6,
  ports = 4,
  depth = 2,
  functions = ['avg', 'sum', 'min', 'max', 'count', 'vwap'],
  windows = ['count', 'sliding', 'tumbling'],
  byStock = true,
  variables = stateful,
  wideFields = true,
} = {}) {
  const stateless = statelessTest(transport, orders);
  const test = stateful
    ? weighted(
        [3, stateless],
        [2, statefulTest({ functions, windows, byStock, variables, wideFields, orders })],
      )
    : stateless;
  const names = Array.from({ length: ports }, (_, index) => String(index + 1));
  const action = weighted(
    [10, text('fwd(', joined(mostly(names), COMMA, 1, 3), ')')],
    [1, fc.constant('drop()')],
    [variables ? 5 : 0, mostly(UPDATES)],
  );
  const rule = text(
    condition(test, depth),
    ' : ',
    joined(action, mostly([', ', '; ']), 1, 2),
    mostly([''], [';']),
  );
  const window = fc.oneof(fc.constant(''), text(' tumbling ', mostly(DURATIONS)));
  const bookPorts = fc
    .subarray(names, { minLength: 1 })
    .map((some) => some.map((name) => `port ${name} book\n`).join(''));
  return text(
    book ? bookPorts : '',
    ...(variables ? ['seen', 'volume', 'last'].map((name) => text(`var ${name}`, window, '\n')) : []),
    joined(rule, fc.constant('\n'), minRules, maxRules),
    variables ? text('\n', condition(stateless, 0), ' : ', joined(mostly(UPDATES), COMMA, 1, 3), '\n') : '\n',
  );
}

// The meaning of rules, written to be plainly right and not to be fast: every rule is tried on every message, and
// every window is added up afresh. It shares no code with the compiler or the engine.

function readBits(bytes, bitOffset, bitWidth) {
  const end = Math.ceil((bitOffset + bitWidth) / 8);
  let bits = 0n;
  for (let at = Math.floor(bitOffset / 8); at < end; at++) bits = bits * 256n + BigInt(bytes[at]);
  return BigInt.asUintN(bitWidth, bits >> BigInt(end * 8 - bitOffset - bitWidth));
}

function readMember(bytes, layout, name) {
  const member = layout.members.find((candidate) => candidate.name === name);
  return member && readBits(bytes, member.bitOffset, member.bitWidth);
}

const YES = BigInt('Y'.charCodeAt(0));
const total = (values) => values.reduce((sum, value) => sum + value, 0n);
const whole = (value) => (value === undefined ? undefined : { numerator: value, denominator: 1n });
const sameTumblingWindow = (a, b, durationNs) => a / BigInt(durationNs) === b / BigInt(durationNs);

const OPERATORS = {
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

function stillInWindow(samples, window, now) {
  if (window.kind === 'count') return samples.slice(-window.messages);
  if (window.kind === 'sliding') return samples.filter(({ time }) => time > now - BigInt(window.durationNs));
  return samples.filter(({ time }) => sameTumblingWindow(time, now, window.durationNs));
}

/** As a fraction, or undefined if there is none. */
function aggregateOf(name, samples) {
  const values = samples.map(({ value }) => value);
  if (name === 'count') return whole(BigInt(samples.length));
  if (name === 'sum') return whole(total(values));
  if (name === 'min') return whole(values.reduce((a, b) => (a < b ? a : b)));
  if (name === 'max') return whole(values.reduce((a, b) => (a > b ? a : b)));
  if (name === 'avg') return { numerator: total(values), denominator: BigInt(samples.length) };
  const denominator = total(samples.map(({ weight }) => weight));
  const numerator = total(samples.map(({ value, weight }) => value * weight));
  return denominator === 0n ? undefined : { numerator, denominator };
}

/**
 * Whether a rule set's condition holds. `valueOf(fieldId)` gives a BigInt, or undefined for a field that the message
 * lacks, and `comparisons[i]` is the result of comparison `i`.
 */
export function holds(condition, valueOf, comparisons = []) {
  const inner = (term) => holds(term, valueOf, comparisons);
  if (condition.kind === 'constant') return condition.value;
  if (condition.kind === 'not') return !inner(condition.operand);
  if (condition.kind === 'and') return condition.terms.every(inner);
  if (condition.kind === 'or') return condition.terms.some(inner);
  if (condition.kind === 'comparison') return comparisons[condition.comparison];
  const value = valueOf(condition.field);
  if (value === undefined) return false;
  if (condition.kind === 'range') return condition.low <= value && value <= condition.high;
  return condition.values.some((member) => BigInt(member) === value) !== condition.excluded;
}

/** Evaluates one session's messages in order. For another session, make another. */
export class Reference {
  now = 0n;
  symbolByIndex = new Map();
  /** By reference and in order of entry: each live order, with the book ports that got it. The latest of a reference counts. */
  orders = new Map();

  constructor(ruleSet) {
    this.ruleSet = ruleSet;
    this.format = ruleSet.format;
    this.variables = ruleSet.variables.map(() => 0n);
    this.samples = ruleSet.aggregates.map(() => new Map());
  }

  /**
   * `message` is bytes with no length prefix, and `origin` has the properties of an `Origin`. Returns undefined if the
   * message is malformed, and else ascending indexes into the rule set, with the values that were compared.
   */
  evaluate(message, origin = {}) {
    const { format, ruleSet } = this;
    const typeOffset = format.typeOffset;
    if (message.length <= (typeOffset ?? 0)) return undefined;
    const typeCode = typeOffset === undefined ? 0 : message[typeOffset];
    const layout = format.messages.find((candidate) => candidate.typeCode === typeCode);
    if (layout !== undefined && message.length < layout.length) return undefined;

    const valueOf = this.readFields(message, layout, origin);
    this.advance(format.timeField === undefined ? BigInt(origin.arrivalNs ?? 0) : valueOf(format.timeField));
    const isLive = !origin.fromSnapshot;
    const aggregates = ruleSet.aggregates.map((aggregate, index) =>
      isLive ? this.updateAggregate(aggregate, index, valueOf) : undefined,
    );
    const comparisons = ruleSet.comparisons.map(
      (comparison) => isLive && this.compare(comparison, valueOf, aggregates),
    );
    const rules = [...ruleSet.rules.keys()].filter((i) =>
      holds(ruleSet.rules[i].condition, valueOf, comparisons),
    );
    const updates = isLive ? rules.flatMap((i) => ruleSet.rules[i].updates) : [];
    for (const index of updates) this.update(ruleSet.updates[index], valueOf);
    const rulePorts = [...new Set(rules.flatMap((i) => ruleSet.rules[i].ports))].sort((a, b) => a - b);
    const isBook = (port) => ruleSet.ports[port].book;
    const bookPorts = this.followOrders(message, layout, rulePorts.filter(isBook));
    const ports = [...rulePorts.filter((port) => !isBook(port)), ...bookPorts].sort((a, b) => a - b);
    return { ports, rulePorts, rules, updates, aggregates, comparisons, valueOf };
  }

  /** The `resting.*` and `fill.*` fields that a message has, by name. */
  readBookFields(message, layout) {
    const { book } = this.format;
    const step = book?.steps.find(
      ({ typeCode, effect }) => typeCode === layout?.typeCode && effect !== 'add',
    );
    const order = step && this.orders.get(readBits(message, step.refOffset * 8, 64));
    const values = Object.fromEntries(
      ['price', 'side', 'shares', 'mpid'].map((name) => [`resting.${name}`, order?.[name]]),
    );
    if (!book?.tradeTypes.includes(layout?.typeCode)) return values;
    const [price, shares, printable] = ['price', 'shares', 'printable'].map((name) =>
      readMember(message, layout, name),
    );
    const isFill = (price ?? order?.price) !== undefined && (printable ?? YES) === YES;
    return isFill ? { ...values, 'fill.price': price ?? order.price, 'fill.shares': shares } : values;
  }

  readFields(message, layout, origin) {
    const { fields, symbolField, directory, typeOffset } = this.format;
    const typeCode = typeOffset === undefined ? 0 : message[typeOffset];
    const fromBook = this.readBookFields(message, layout);
    const carried = (id) => {
      const { name, source, spans } = fields[id];
      if (source === 'type') return BigInt(typeCode);
      if (layout === undefined) return undefined;
      if (source === 'book') return fromBook[name];
      if (source !== 'message') return origin.inDatagram ? BigInt(origin[source] >>> 0) : undefined;
      const span = spans.find((candidate) => candidate.typeCode === typeCode);
      return span && readBits(message, span.bitOffset, span.bitWidth);
    };
    if (directory === undefined) return carried;
    const index = carried(directory.indexField);
    let symbol = carried(symbolField);
    if (symbol !== undefined && index) this.symbolByIndex.set(index, symbol);
    if (directory.indirectTypes.includes(typeCode)) symbol ??= this.symbolByIndex.get(index);
    return (id) => (id === symbolField ? symbol : carried(id));
  }

  advance(time) {
    if (time === undefined || time <= this.now) return;
    this.ruleSet.variables.forEach(({ tumblingNs }, index) => {
      if (tumblingNs !== undefined && !sameTumblingWindow(time, this.now, tumblingNs))
        this.variables[index] = 0n;
    });
    this.now = time;
  }

  /** Returns the aggregate's value after this message, or undefined if the message does not feed it. */
  updateAggregate(aggregate, index, valueOf) {
    const needed = [
      aggregate.field,
      aggregate.weightField,
      aggregate.bySymbol ? this.format.symbolField : undefined,
    ];
    if (!holds(aggregate.guard, valueOf)) return undefined;
    const [value, weight, group] = needed.map((id) => (id === undefined ? 0n : valueOf(id)));
    if ([value, weight, group].includes(undefined)) return undefined;
    const earlier = this.samples[index].get(group) ?? [];
    const samples = stillInWindow(
      [...earlier, { time: this.now, value, weight }],
      aggregate.window,
      this.now,
    );
    this.samples[index].set(group, samples);
    return aggregateOf(aggregate.function, samples);
  }

  compare({ left, leftFactor, operator, right, rightFactor }, valueOf, aggregates) {
    const [a, b] = [left, right].map(({ kind, index }) => {
      if (kind === 'aggregate') return aggregates[index];
      if (kind === 'variable') return whole(this.variables[index]);
      return whole(kind === 'field' ? valueOf(index) : 1n);
    });
    if (a === undefined || b === undefined) return false;
    return OPERATORS[operator](
      a.numerator * leftFactor * b.denominator,
      b.numerator * rightFactor * a.denominator,
    );
  }

  update({ variable, operation, field, multiplier }, valueOf) {
    const value = field === undefined ? 1n : valueOf(field);
    if (value === undefined) return;
    this.variables[variable] = (operation === 'add' ? this.variables[variable] : 0n) + value * multiplier;
  }

  /** The book ports that get the message, given those that the rules name. */
  followOrders(message, layout, named) {
    const { book } = this.format;
    const typeCode = layout?.typeCode;
    if (book?.alwaysTypes.includes(typeCode)) {
      return [...this.ruleSet.ports.keys()].filter((port) => this.ruleSet.ports[port].book);
    }
    const step = book?.steps.find((candidate) => candidate.typeCode === typeCode);
    if (step === undefined) return named;
    const ref = readBits(message, step.refOffset * 8, 64);
    const shares = step.effect === 'delete' ? 0n : readBits(message, step.sharesOffset * 8, 32);
    const [price, side, mpid] = ['price', 'side', 'mpid'].map((name) => readMember(message, layout, name));
    if (step.effect === 'add') {
      this.orders.delete(ref);
      this.orders.set(ref, { shares, price, side, mpid, ports: named });
      return named;
    }
    const order = this.orders.get(ref);
    if (step.effect === 'reduce' && order?.shares > shares) order.shares -= shares;
    else this.orders.delete(ref);
    if (step.effect === 'replace') {
      const newRef = readBits(message, step.newRefOffset * 8, 64);
      this.orders.delete(newRef);
      if (order !== undefined) this.orders.set(newRef, { ...order, shares, price });
    }
    return order?.ports ?? [];
  }
}

/**
 * What `filter` should give: the counts, and for each port's name the messages that it gets.
 * `origin` is one for all messages, or a function of a message's position.
 */
export function referenceFilter(ruleSet, messages, origin = {}) {
  const reference = new Reference(ruleSet);
  const ports = new Map(ruleSet.ports.map(({ name }) => [name, []]));
  let malformed = 0;
  messages.forEach((message, position) => {
    const match = reference.evaluate(message, typeof origin === 'function' ? origin(position) : origin);
    if (match === undefined) malformed++;
    for (const port of match?.ports ?? []) ports.get(ruleSet.ports[port].name).push(message);
  });
  return { messages: messages.length - malformed, malformed, ports };
}

import type { BookLayout, BookReading, Field, MessageLayout } from '../format.js';

type Draft = Omit<Field, 'id'>;

/** What an order keeps of the message that added it, and the most bits of each. */
const ORDER_PARTS = { price: 32, side: 8, shares: 32, mpid: 32 } as const;

function derived(name: string, like: Draft, readings: readonly BookReading[]): Draft[] {
  if (readings.length === 0) return [];
  const bitWidth = Math.max(
    like.bitWidth,
    ...readings.map(({ from }) => (typeof from === 'string' ? 0 : from.bitWidth)),
  );
  return [{ ...like, name, aliases: [], source: 'book', bitWidth, spans: [], readings }];
}

/** `resting.*` and `fill.*`, as far as the format has what they are made of. */
export function bookFields(
  book: BookLayout | undefined,
  messages: readonly MessageLayout[],
  fields: readonly Draft[],
): Draft[] {
  if (book === undefined) return [];
  const layoutOf = (type: number): MessageLayout | undefined =>
    messages.find(({ typeCode }) => typeCode === type);
  const adds = book.steps.filter(({ effect }) => effect === 'add').map(({ typeCode }) => layoutOf(typeCode));
  const changes = book.steps.filter(({ effect }) => effect !== 'add').map(({ typeCode }) => typeCode);
  const partOfAdd = (part: keyof typeof ORDER_PARTS): Draft | undefined =>
    fields.find(
      ({ name, bitWidth }) =>
        bitWidth <= ORDER_PARTS[part] && adds.some((add) => name === `${add?.name}.${part}`),
    );

  const resting = (['price', 'side', 'shares', 'mpid'] as const).flatMap((from) => {
    const like = partOfAdd(from);
    const needs = from === 'mpid' ? 'attributed order' : 'order';
    return like
      ? derived(
          `resting.${from}`,
          like,
          changes.map((typeCode) => ({ typeCode, from, needs })),
        )
      : [];
  });

  const fill = (['price', 'shares'] as const).flatMap((part) => {
    const like = partOfAdd(part);
    const readings = book.tradeTypes.flatMap((typeCode): BookReading[] => {
      const member = (wanted: string): MessageLayout['members'][number] | undefined =>
        layoutOf(typeCode)?.members.find(({ name, bitWidth }) => name === wanted && bitWidth <= 64);
      // A trade with no price of its own is at that of its order.
      if (member('price') === undefined)
        return changes.includes(typeCode) ? [{ typeCode, from: member(part) ?? part, needs: 'order' }] : [];
      const from = member(part);
      return from
        ? [{ typeCode, from, needs: member('printable')?.bitWidth === 8 ? 'printable' : 'nothing' }]
        : [];
    });
    return like ? derived(`fill.${part}`, like, readings) : [];
  });

  // A format that has a message of such a name keeps its own fields.
  return [...resting, ...fill].filter(
    ({ name }) => !fields.some((field) => [field.name, ...field.aliases].includes(name)),
  );
}

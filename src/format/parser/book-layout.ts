import { findAnnotation, misuse, type Annotation } from './annotations.js';
import type { BookLayout, BookStep } from '../format.js';
import type { Layout } from './layouts.js';

function stepOf(
  { typeCode, slots, header }: Layout,
  annotation: Annotation,
  effect: string | undefined,
): BookStep {
  const offsetOf = (name: string, bitWidth: number): number => {
    const slot = slots.find(
      (each) => each.name === name && each.bitWidth === bitWidth && each.bitOffset % 8 === 0,
    );
    if (slot === undefined)
      throw misuse(annotation, `${header.name} needs a ${bitWidth}-bit field named ${name}`);
    return slot.bitOffset / 8;
  };
  if (effect !== 'add' && effect !== 'reduce' && effect !== 'replace' && effect !== 'delete')
    throw misuse(annotation);
  const order = { typeCode, refOffset: offsetOf('order_ref', 64) };
  if (effect === 'delete') return { ...order, effect };
  const sharesOffset = offsetOf('shares', 32);
  if (effect === 'replace')
    return { ...order, effect, sharesOffset, newRefOffset: offsetOf('new_order_ref', 64) };
  return { ...order, effect, sharesOffset };
}

export function bookLayoutOf(layouts: readonly Layout[]): BookLayout | undefined {
  const types = {
    always: new Set<number>(),
    history: new Set<number>(),
    state: new Set<number>(),
    trade: new Set<number>(),
  };
  const steps: BookStep[] = [];
  for (const layout of layouts) {
    const annotation = findAnnotation(layout.header.annotations, 'book');
    if (annotation === undefined) continue;
    if (layout.typeAnnotation === undefined)
      throw misuse(annotation, '@book needs a @message_type beside it');
    const word = annotation.args.at(0)?.text.toLowerCase();
    if (word === 'history') types.always.add(layout.typeCode);
    if (word === 'execute') types.trade.add(layout.typeCode);
    if (word === 'always' || word === 'history' || word === 'state' || word === 'trade')
      types[word].add(layout.typeCode);
    else steps.push(stepOf(layout, annotation, word === 'execute' ? 'reduce' : word));
  }
  if (steps.length === 0) return undefined;
  return {
    alwaysTypes: [...types.always],
    historyTypes: [...types.history],
    stateTypes: [...types.state],
    tradeTypes: [...types.trade],
    steps,
  };
}

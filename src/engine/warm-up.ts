import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { Format, MessageLayout, Span } from '../format/format.js';
import { writeValue, type WireValue } from '../format/wire-value.js';
import { asHalves } from './arrays.js';
import { hashHalves, joinHalves } from './halves.js';
import { NODE, NODE_KIND } from './lower-diagrams.js';
import type { PreparedProgram } from './prepare.js';

const MESSAGES = 1024;
const SYMBOLS = 8;
const NEW_SYMBOLS = 6000;
const MAX_SAMPLES = 64;
/** Enough to cross most windows, and to pass 2^32 as real times do. */
const TIME_STEP_NS = 1e9;
const LARGEST_LAYOUT = 1024;

/** By field, values at which the rules' verdicts change, so that made-up messages take many ways through them. */
function sampleBounds({ graph, format, columns }: PreparedProgram): WireValue[][] {
  const { nodes, bounds } = graph;
  const halves = asHalves(bounds);
  const samples = format.fields.map((): WireValue[] => []);
  for (let node = 0; node < nodes.length; node += NODE.SIZE) {
    if (nodes[node + NODE.KIND] === NODE_KIND.COMPARISON) continue;
    const field = nodes[node + NODE.SUBJECT];
    const values = samples[columns.isSymbolField[field] === 1 ? (format.symbolField ?? field) : field];
    const isWide = nodes[node + NODE.KIND] === NODE_KIND.WIDE;
    for (let edge = nodes[node + NODE.FIRST_EDGE] + 1; edge <= nodes[node + NODE.LAST_EDGE]; edge++) {
      if (values.length === MAX_SAMPLES) break;
      values.push(isWide ? joinHalves(halves[2 * edge], halves[2 * edge + 1]) : bounds[edge]);
    }
  }
  return samples;
}

function writeMessage(
  view: DataView,
  start: number,
  format: Format,
  layout: MessageLayout,
  serial: number,
  samples: WireValue[][],
): void {
  const write = (field: number | undefined, value: WireValue): void => {
    const span = format.fields[field ?? -1]?.spans.find(({ typeCode }) => typeCode === layout.typeCode);
    if (span !== undefined) writeValue(view, start, span, value);
  };
  const pick = (salt: number, count: number): number => (hashHalves(salt, serial) >>> 0) % count;
  for (const member of layout.members)
    if (member.bitWidth <= 64) writeValue(view, start, member, 1 + pick(member.bitOffset, 64));
  samples.forEach((values, field) => {
    if (values.length > 0 && pick(-field, 4) > 0) write(field, values[pick(field, values.length)]);
  });
  // Now and then a new one, as at the start of a day.
  const symbol = pick(-2, 4) === 0 ? SYMBOLS + serial : pick(-1, SYMBOLS);
  write(format.symbolField, samples[format.symbolField ?? -1]?.[symbol] ?? 2 ** 52 + symbol);
  write(format.directory?.indexField, 1 + symbol);
  write(format.timeField, serial * TIME_STEP_NS);
  if (format.typeOffset !== undefined) view.setUint8(start + format.typeOffset, layout.typeCode);
}

/** A run of blocks with made-up messages of every type, most of them about orders, and a last one that is malformed. */
export function makeUpMessages(program: PreparedProgram): DataView {
  const { format } = program;
  const all = format.messages.filter(({ length }) => length <= LARGEST_LAYOUT);
  const aboutOrders = all.filter((layout) =>
    format.book?.steps.some(({ typeCode }) => typeCode === layout.typeCode),
  );
  const layouts = Array.from({ length: all.length === 0 ? 0 : MESSAGES }, (_, serial) => {
    const choices = serial % 4 > 0 && aboutOrders.length > 0 ? aboutOrders : all;
    return choices[(hashHalves(0, serial) >>> 0) % choices.length];
  });
  const bytes = layouts.reduce((sum, { length }) => sum + BLOCK_PREFIX_BYTES + length, BLOCK_PREFIX_BYTES);
  const view = new DataView(new ArrayBuffer(bytes));
  const samples = sampleBounds(program);
  let at = 0;
  layouts.forEach((layout, serial) => {
    view.setUint16(at, layout.length);
    writeMessage(view, at + BLOCK_PREFIX_BYTES, format, layout, serial, samples);
    at += BLOCK_PREFIX_BYTES + layout.length;
  });
  return view;
}

/** Messages that each bring a new symbol, as the thousands at the start of a day do. */
export function makeUpDirectory({ format }: PreparedProgram): DataView {
  const [symbolSpan] = format.fields[format.symbolField ?? -1]?.spans ?? [];
  const layout = format.messages.find(({ typeCode }) => typeCode === symbolSpan?.typeCode);
  if (layout === undefined || layout.length > LARGEST_LAYOUT) return new DataView(new ArrayBuffer(0));
  const indexSpans = format.fields[format.directory?.indexField ?? -1]?.spans ?? [];
  const indexSpan = indexSpans.find(({ typeCode }) => typeCode === layout.typeCode);
  const blockBytes = BLOCK_PREFIX_BYTES + layout.length;
  const view = new DataView(new ArrayBuffer(NEW_SYMBOLS * blockBytes));
  // Small values keep the writing cheap, so they go in the last bits of each span.
  const writeLowBits = (start: number, { bitOffset, bitWidth }: Span, value: number): void => {
    const width = Math.min(16, bitWidth);
    writeValue(view, start, { bitOffset: bitOffset + bitWidth - width, bitWidth: width }, value);
  };
  for (let symbol = 0; symbol < NEW_SYMBOLS; symbol++) {
    const start = symbol * blockBytes + BLOCK_PREFIX_BYTES;
    view.setUint16(start - BLOCK_PREFIX_BYTES, layout.length);
    if (format.typeOffset !== undefined) view.setUint8(start + format.typeOffset, layout.typeCode);
    writeLowBits(start, symbolSpan, symbol);
    if (indexSpan !== undefined) writeLowBits(start, indexSpan, MESSAGES + SYMBOLS + symbol);
  }
  return view;
}

import { loadFormat, textToValue } from '#source/format';
import { parseRules } from '#source/rules';

export const itch = loadFormat();

export function rulesFrom(text, format = itch) {
  return parseRules([{ name: 'test.rules', text }], format);
}

/** Writes a span of the message at `start`. */
export function writeValue(view, start, { bitOffset, bitWidth }, value) {
  const spareBits = BigInt(-(bitOffset + bitWidth) & 7);
  let mask = ((1n << BigInt(bitWidth)) - 1n) << spareBits;
  let bits = (BigInt(value) << spareBits) & mask;
  for (let at = start + ((bitOffset + bitWidth - 1) >> 3); mask > 0n; at--, mask >>= 8n, bits >>= 8n) {
    view.setUint8(at, (view.getUint8(at) & ~Number(mask & 255n)) | Number(bits & 255n));
  }
}

/**
 * One message, with no length prefix: `message('A', { stock: 'AAPL', price: 502500 })`. `type` is a letter or a layout's
 * name, and numbers are wire values. Members left out are 0 or spaces, and values that the layout lacks are ignored.
 */
export function message(type, values = {}, format = itch) {
  const layout = format.messages.find(
    ({ name, typeCode }) => name === type || String.fromCharCode(typeCode) === type,
  );
  const bytes = Buffer.alloc(layout.length);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (const member of layout.members) {
    const value = values[member.name];
    writeValue(
      view,
      0,
      member,
      member.kind === 'text' ? textToValue(value ?? '', member.bitWidth) : (value ?? 0),
    );
  }
  if (format.typeOffset !== undefined) bytes[format.typeOffset] = layout.typeCode;
  return bytes;
}

/** Each message after its length, as in a BinaryFILE or a MoldUDP64 packet. */
export function toBlocks(messages) {
  return Buffer.concat(
    messages.flatMap((bytes) => [Buffer.of(bytes.length >> 8, bytes.length & 255), bytes]),
  );
}

export function fromBlocks(blocks) {
  const messages = [];
  for (let at = 0; at < blocks.length; at += 2 + blocks.readUInt16BE(at)) {
    messages.push(blocks.subarray(at + 2, at + 2 + blocks.readUInt16BE(at)));
  }
  return messages;
}

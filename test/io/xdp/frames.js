// Ethernet frames as a test wants them, right or wrong.

function checksum(...parts) {
  const bytes = Buffer.concat([...parts, Buffer.alloc(1)]);
  let sum = 0;
  for (let at = 0; at + 1 < bytes.length; at += 2) sum += bytes.readUInt16BE(at);
  return 0xffff - (sum % 0xffff);
}

const shorts = (...values) => Buffer.from(values.flatMap((value) => [value >> 8, value & 255]));
const addressBytes = (text) => Buffer.from(text.split('.').map(Number));

let nextId = 1;

/** A datagram's frames: one, or with `fragmentBytes` several. `tags` are [type, VLAN] pairs. */
export function framesOf(payload, { from, to, port, tags = [], options = 0, fragmentBytes = Infinity }) {
  const addresses = Buffer.concat([from, to].map(addressBytes));
  const udp = Buffer.concat([shorts(4000, port, 8 + payload.length, 0), payload]);
  udp.writeUInt16BE(checksum(addresses, shorts(17, udp.length), udp), 6);
  const id = nextId++;
  const frames = [];
  for (let at = 0; at < udp.length; at += fragmentBytes) {
    const part = udp.subarray(at, at + fragmentBytes);
    const more = at + part.length < udp.length ? 0x2000 : 0;
    const fields = shorts(
      (0x45 + options / 4) << 8,
      20 + options + part.length,
      id,
      more | (at / 8),
      0x4011,
      0,
    );
    const ip = Buffer.concat([fields, addresses, Buffer.alloc(options, 1)]);
    ip.writeUInt16BE(checksum(ip) % 0xffff, 10);
    frames.push(
      Buffer.concat([Buffer.alloc(6, 255), Buffer.alloc(6, 2), shorts(...tags.flat(), 0x0800), ip, part]),
    );
  }
  return frames;
}

// SoupBinTCP as the specification draws it, written apart from the code under test.

export function soupPacket(type, payload = '') {
  const body = Buffer.concat([Buffer.from(type, 'latin1'), Buffer.from(payload, 'latin1')]);
  return Buffer.concat([Buffer.from([body.length >> 8, body.length & 255]), body]);
}

export const position = (session, sequence) => session.padStart(10) + String(sequence).padStart(20);

export function login({ user = '', password = '', session = '', sequence = 1, timeout = '' } = {}) {
  return soupPacket('L', user.padEnd(6) + password.padEnd(10) + position(session, sequence) + timeout);
}

/** The whole packets in `bytes`, each as its type and payload. */
export function splitPackets(bytes) {
  const packets = [];
  for (let at = 0; at + 2 <= bytes.length && at + 2 + bytes.readUInt16BE(at) <= bytes.length;) {
    const end = at + 2 + bytes.readUInt16BE(at);
    packets.push(bytes.toString('latin1', at + 2, end));
    at = end;
  }
  return packets;
}

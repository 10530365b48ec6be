import zlib from 'node:zlib';

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

function plainCrc32(bytes: Uint8Array, crc: number): number {
  return ~bytes.reduce((sum, byte) => TABLE[(sum ^ byte) & 255] ^ (sum >>> 8), ~crc) >>> 0;
}

/** Goes on from `crc`. `zlib.crc32` came with Node 20.15, and starts over when it is given no bytes. */
export function crc32(bytes: Uint8Array, crc: number): number {
  return bytes.length === 0 ? crc : (zlib.crc32 ?? plainCrc32)(bytes, crc);
}

import '../support/fresh-build.js';

export * from '#dist/protocols/mold/packer.js';
export * from '#dist/protocols/mold/rewind-responder.js';
export * from '#dist/protocols/mold/rewind-ring.js';
export * from '#dist/protocols/mold/sequencer.js';
export * from '#dist/protocols/mold/session.js';
export * from '#dist/protocols/soup/client-session.js';
export * from '#dist/protocols/soup/logins.js';
export * from '#dist/protocols/soup/packet-reader.js';
export * from '#dist/protocols/soup/packet-writer.js';
export * from '#dist/protocols/soup/server-session.js';

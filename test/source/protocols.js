import '../support/fresh-build.js';

export * from '#dist/protocols/mold/packer.js';
export * from '#dist/protocols/mold/rewind-responder.js';
export * from '#dist/protocols/mold/rewind-ring.js';
export * from '#dist/protocols/mold/sequencer.js';
export * from '#dist/protocols/mold/session.js';

import '../support/fresh-build.js';

export * from '#dist/common/blocks.js';
export * from '#dist/common/copy-bytes.js';
export * from '#dist/common/errors.js';
export * from '#dist/common/ipv4.js';
export * from '#dist/common/read-source.js';
export * from '#dist/common/source.js';
export * from '#dist/common/url.js';
export * from '#dist/common/log-record.js';

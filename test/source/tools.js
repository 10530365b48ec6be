import '../support/fresh-build.js';

export * from '#dist/tools/calibrate/advise.js';
export * from '#dist/tools/demo/demo.js';
export * from '#dist/tools/dump/feed-stats.js';
export * from '#dist/tools/dump/message-printer.js';
export * from '#dist/tools/explain/explanation.js';
export * from '#dist/tools/explain/find-message.js';
export * from '#dist/tools/filter/filter-file.js';
export * from '#dist/tools/generate/day.js';
export * from '#dist/tools/generate/random.js';
export * from '#dist/tools/latency/cdf-plot.js';
export * from '#dist/tools/latency/feed.js';
export * from '#dist/tools/latency/plan.js';
export * from '#dist/tools/latency/subscription.js';
export * from '#dist/tools/latency/experiment.js';
export * from '#dist/tools/fabric/simulate.js';

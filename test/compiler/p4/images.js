import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { compile, writeImage } from '#source/compiler';
import { arbitraryRules } from '../../support/arbitrary-rules.js';
import { temporaryFolder } from '../../support/environment.js';
import { itch, rulesFrom } from '../../support/messages.js';

/** Gives a function that writes the image of some rules into a new folder, as the changes from `since` if given. */
export function imageMaker(t, { format = itch, capacities, profile } = {}) {
  const root = temporaryFolder(t);
  let made = 0;
  return (text, { since, compileOptions } = {}) => {
    const folder = join(root, `image-${made++}`);
    const ruleSet = rulesFrom(text, format);
    const { program } = compile(ruleSet, compileOptions);
    const resources = writeImage(ruleSet, program, { folder, since: since?.folder, capacities, profile });
    const files = (pattern) =>
      readdirSync(folder)
        .filter((name) => pattern.test(name))
        .sort()
        .map((name) => readFileSync(join(folder, name)));
    const scripts = files(/^(entries|changes-\d)\.txt$/).map(String);
    const commands = scripts.flatMap((script) => script.trimEnd().split('\n'));
    return { text, folder, ruleSet, program, resources, scripts, commands, requests: files(/^request-/) };
  };
}

/** Random rules, of the kinds that an image can do. */
export function supportedRules(stateful) {
  const options = { stateful, transport: true };
  if (!stateful) return arbitraryRules(options);
  return fc.oneof(
    {
      weight: 3,
      arbitrary: arbitraryRules({
        ...options,
        functions: ['avg', 'sum', 'count', 'vwap'],
        windows: ['count', 'tumbling'],
      }),
    },
    { weight: 1, arbitrary: arbitraryRules({ ...options, windows: ['tumbling'] }) },
  );
}

/** Random rules of every kind. Most have no time window, since with one the asic profile drops nothing. */
export function asicRules() {
  return fc.oneof(
    arbitraryRules({ transport: true, maxRules: 2 }),
    arbitraryRules({ book: true, maxRules: 2 }),
    arbitraryRules({ stateful: true, windows: ['count'], maxRules: 2 }),
    arbitraryRules({ stateful: true, book: true }),
  );
}

/** The paper's workload: 100,000 rules on 100 symbols, with thresholds below 1,000 and 200 hosts. */
export function paperRules() {
  const rule = (_, n) =>
    `stock == S${n % 100} and price > ${1 + ((n * 7919) % 997)} : fwd(${1 + (n % 199)})\n`;
  return Array.from({ length: 100_000 }, rule).join('');
}

/** Many symbols that share a few thresholds, which is where narrow codes pay. */
export function sharedThresholds(symbols) {
  return symbols
    .map(
      (symbol, index) =>
        `stock == "${symbol}" and shares > 49 and shares < ${101 + 100 * (index % 2)} : fwd(${index + 1})\n`,
    )
    .join('');
}

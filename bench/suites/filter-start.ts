import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateFile } from '#dist/tools/generate/generate-file.js';
import type { Measure } from '../suite.js';
import { ITCHSWITCH, timeProcess } from '../support/programs.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const MESSAGES = 1000;
const TARGET_MS = 100;

export const measure: Measure = async ({ folder, quick }) => {
  const rounds = quick ? 3 : 25;
  const [rules, day, empty] = ['start.rules', 'start.itch', 'empty.cjs'].map((name) => join(folder, name));
  writeFileSync(rules, 'stock == AAPL : fwd(1)');
  writeFileSync(empty, '');
  generateFile(day, { messages: MESSAGES, seed: 1 });
  const millisecondsOf = (command: string[]) => (): number => timeProcess(command, folder).seconds * 1000;
  const runs = await alternate(rounds, {
    ours: millisecondsOf([...ITCHSWITCH, 'filter', rules, '--in', day, '--out', join(folder, 'start')]),
    node: millisecondsOf([process.execPath, empty]),
  });
  const [ours, node] = [runs.ours, runs.node].map(median);
  return {
    title: 'Starting',
    method: `Whole processes, the median of ${rounds} runs taken in turn.`,
    rows: [
      {
        work: `\`filter\` with one rule on ${count(MESSAGES)} messages`,
        ours: `${figure(ours)} ms`,
        baseline: `Node on an empty file: ${figure(node)} ms`,
        result: `${figure(ours / node)}× its time`,
        target: `under ${TARGET_MS} ms`,
        met: ours < TARGET_MS,
      },
    ],
  };
};

// Runs every line of every `sh` block. The tutorial has a test of its own, since its reader acts while a day is playing.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { cloneProject, needsRegistry } from '../support/checkout.js';
import { needs, temporaryFolder } from '../support/environment.js';
import { pages, programsIn, readPage } from './manual.js';
import { expectSuccess, networkOf, openTerminal, readersFolder, READY, STAYS_UP } from './shell.js';

/** A new program is listed here once it is known to change nothing outside the reader's folders. */
const HARMLESS = new Set(
  `itchswitch nats-server simple_switch_grpc npm node python3 taskset umask openssl curl dot xz echo cat head tail cp install`.split(
    ' ',
  ),
);
const stepsOfCi = readPage('.ci/run').replaceAll('CI=true ', '').split('\n');

function whyNotRun(line) {
  if (stepsOfCi.includes(line)) return 'is a step of .ci/run';
  if (line === 'npm run bench') return 'needs the machine to itself, and rewrites the published figures';
  if (/^(systemctl|docker) /.test(line)) return 'would start services on this machine';
  return undefined;
}

function needsOf(page, lines) {
  const programs = [...new Set(lines.flatMap(programsIn))];
  for (const program of programs) assert.ok(HARMLESS.has(program), `${page.path} runs ${program}`);
  const tools = ['bash', ...programs.filter((name) => !['itchswitch', 'umask'].includes(name))];
  if (lines.some((line) => line.includes('--p4-target'))) tools.push('p4c-bm2-ss');
  return needs({ tools, namespaces: networkOf(page, lines).length > 0 });
}

/** Runs the lines in order, as a reader would, with a terminal of its own for each that stays up. */
async function follow(t, start, lines) {
  const terminals = [];
  for (const line of lines) {
    const program = start(line);
    if (STAYS_UP.test(line)) {
      await program.waitFor(READY);
      terminals.unshift({ line, program });
    } else await expectSuccess(line, program.done);
  }
  const wasFed = lines.some((line) => line.includes('itchswitch replay '));
  for (const { line, program } of terminals) {
    if (wasFed && line.startsWith('itchswitch subscribe ')) {
      const { stdout, stderr } = await expectSuccess(line, program.done);
      assert.match(stdout + stderr, /stock=|received [1-9]/, line);
      assert.doesNotMatch(stderr, /warning: (?!nothing has arrived)/, line);
    } else if (line.startsWith('python3 ')) await expectSuccess(line, program.done);
    else if (line.includes('itchswitch ')) await expectSuccess(line, program.stop());
    else await program.stop();
  }
}

/** Examples share a folder, so that one can read what an earlier one wrote. */
async function runExamples(t, folder, examples) {
  for (const { page, title, lines } of examples) {
    for (const line of lines.filter(whyNotRun)) await t.test(line, { skip: whyNotRun(line) }, () => {});
    // An example that needs root names a device, and so runs in a namespace, which only root can make.
    const run = lines.filter((line) => !whyNotRun(line)).map((line) => line.replace(/^sudo /, ''));
    if (run.length === 0) continue;
    await t.test(`${page.path}: ${title}`, needsOf(page, run), async (t) =>
      follow(t, await openTerminal(t, folder, page, run), run),
    );
  }
}

const examplesOf = (page) => page.examples.map((example) => ({ page, ...example }));
const needsClone = ({ lines }) => lines.flatMap(programsIn).some((name) => ['npm', 'node'].includes(name));

describe('the shell examples run', { concurrency: 2 }, () => {
  // The README's `npm start` comes first, and installs and builds for the rest.
  test('in a fresh clone', needsRegistry(), (t) => {
    const folder = temporaryFolder(t);
    cloneProject(folder);
    return runExamples(t, folder, pages.flatMap(examplesOf).filter(needsClone));
  });

  for (const page of pages.filter(({ path }) => path !== 'docs/tutorial.md')) {
    const examples = examplesOf(page).filter((example) => !needsClone(example));
    if (examples.length > 0) test(page.path, (t) => runExamples(t, readersFolder(t), examples));
  }
});

import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { arch, availableParallelism, cpus, release, totalmem, type } from 'node:os';
import { join } from 'node:path';
import type { Report } from './suite.js';
import { projectRoot } from './support/programs.js';

const PAGE = join(projectRoot, 'docs/performance.md');

const INTRODUCTION = `# Performance

\`npm run bench\` writes this page; \`npm run bench -- NAME\` measures one section again, and \`--quick\` only checks that
a suite works. It needs Linux, a C compiler, GNU time, gzip, zstd, taskset and nats-server, and about 10 GB of scratch space;
the live suites need root for their socket buffers and namespaces. The soak takes an hour, and the rest a quarter of one.
Each row was measured in one run beside its baseline, and both had to give the same answer. All traffic is on loopback
or on a veth pair, so no network card takes part. Trust the ratios more than the times.
`;

/** The page's order, by the first word of a suite's name. */
const TOPICS =
  'compile matching reloads filter compressed live xdp latency replay snapshots journal cluster fabric soak'.split(
    ' ',
  );

const [MET, MISSED] = ['yes', '**no**'];

function table(columns: readonly string[], rows: readonly (readonly string[])[]): string {
  return [columns, columns.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function hardware(): string {
  const compiler = execFileSync('cc', ['-dumpversion'], { encoding: 'utf8' }).trim();
  const machine = `${availableParallelism()} cores of ${cpus()[0].model.trim()} (${arch()}), ${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `${machine}, ${type()} ${/^\d+\.\d+/.exec(release())?.[0]}, Node ${process.versions.node}, cc ${compiler}`;
}

export function renderReport(name: string, report: Report): string {
  const rows = report.rows.map((row) => [
    row.work,
    row.ours,
    row.baseline,
    row.result,
    row.target,
    row.met ? MET : MISSED,
  ]);
  return [
    `## ${report.title}`,
    ...(rows.length > 0 ? [table(['Work', 'itchswitch', 'Baseline', 'Result', 'Target', 'Met'], rows)] : []),
    report.method,
    ...(report.tables ?? []).flatMap((each) => [`### ${each.title}`, table(each.columns, each.rows)]),
    `\`npm run bench -- ${name}\`, on ${hardware()}.\n`,
  ].join('\n\n');
}

function contents(sections: readonly string[]): string {
  const rows = sections.map((section) => {
    const title = section.slice('## '.length, section.indexOf('\n'));
    const anchor = title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-');
    const counts = [MET, MISSED].map((word) => section.split(`| ${word} |\n`).length - 1);
    return [`[${title}](#${anchor})`, ...counts.map((count) => String(count || ''))];
  });
  return table(['Section', 'Targets met', 'Missed'], rows);
}

/** Replaces one suite's section, and keeps those of the other suites. */
export function publishReport(name: string, report: Report, suites: readonly string[]): void {
  const [, ...pieces] = (existsSync(PAGE) ? readFileSync(PAGE, 'utf8') : '').split(/\n<!-- (\S+) -->\n/);
  const sections = new Map(
    pieces.flatMap((piece, index) => (index % 2 ? [] : [[piece, pieces[index + 1]] as const])),
  );
  sections.set(name, renderReport(name, report));
  const rank = (suite: string): number => TOPICS.indexOf(suite.split('-')[0]);
  const names = suites.filter((suite) => sections.has(suite)).sort((a, b) => rank(a) - rank(b));
  const texts = names.map((suite) => sections.get(suite)!);
  const body = names.map((suite, index) => `\n<!-- ${suite} -->\n${texts[index]}`);
  writeFileSync(PAGE, `${INTRODUCTION}\n${contents(texts)}\n${body.join('')}`);
}

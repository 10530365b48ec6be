import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { generateDay } from '#source/tools';
import { cliPath, freeUdpPort, startProgram } from '../support/cli.js';
import { projectRoot, temporaryFolder } from '../support/environment.js';
import { blocksOf, pages } from './manual.js';

export const STAYS_UP = /^nats-server |^itchswitch (run(?!.* --check)|subscribe|fabric node|demo.* --ui)\b/;
const ADDRESS = /(?<=:\/\/|interface=|source=)[\w.-]+|\b\d+(\.\d+){3}\b/g;
const PORT = /(?<=127\.0\.0\.1:|--control |--metrics |--ui |--port )\d+\b(?!\.)/g;
/** Even so it starts twenty processes, so only the README's is run. Other forms have tests of their own. */
const BRIEF_LATENCY = '$& --seconds 0.1 --rate 20k';

const [readme] = pages;
const day = generateDay({ messages: 20_000, seed: 1 });

export function staysOnLoopback(text) {
  return (text.match(ADDRESS) ?? []).every((address) => address === '127.0.0.1');
}

/** A folder with the files that the manual speaks of, and a way to run its lines there on free ports. */
export async function setUp(t, lines) {
  const folder = temporaryFolder(t);
  const files = new Map([['desk.rules', blocksOf(readme, 'rules')[0]]]);
  const fabricPage = pages.find(({ path }) => path === 'docs/fabric.md');
  files
    .set('sites.fabric', blocksOf(fabricPage, 'fabric')[0])
    .set('sites.rules', blocksOf(fabricPage, 'rules')[0]);
  for (const examples of ['subscribers', 'feeds']) {
    mkdirSync(join(folder, examples));
    for (const name of readdirSync(join(projectRoot, examples)).filter((each) => each.endsWith('.rules')))
      files.set(join(examples, name), readFileSync(join(projectRoot, examples, name), 'utf8'));
  }
  const ports = new Map();
  for (const port of new Set([...lines, ...files.values()].join('\n').match(PORT)))
    ports.set(port, await freeUdpPort());
  const onFreePorts = (text) => text.replace(PORT, (port) => ports.get(port));
  for (const [name, text] of files) {
    assert.ok(
      staysOnLoopback(
        text
          .match(/\w+:\/\/\S+/g)
          ?.filter((url) => !url.startsWith('fabric:'))
          .join(' ') ?? '',
      ),
      `${name} names another host`,
    );
    writeFileSync(join(folder, name), onFreePorts(text));
  }
  writeFileSync(join(folder, 'day.itch'), day);
  writeFileSync(join(folder, 'itchswitch'), `#!/bin/sh\nexec '${process.execPath}' '${cliPath}' "$@"\n`, {
    mode: 0o755,
  });
  const env = { ...process.env, PATH: `${folder}${delimiter}${process.env.PATH}`, no_proxy: '*' };
  const start = (line, options) => {
    const script = onFreePorts(line)
      .replace(/^itchswitch latency\b.*/, BRIEF_LATENCY)
      .replace(/^curl/, 'curl --fail')
      .replace(STAYS_UP, 'exec $&');
    return startProgram(t, 'bash', ['-o', 'pipefail', '-c', script], { cwd: folder, env, ...options });
  };
  return { folder, start };
}

export async function expectSuccess(line, done) {
  const result = await done;
  assert.equal(result.status, 0, `${line}\n${result.stderr}`);
  return result;
}

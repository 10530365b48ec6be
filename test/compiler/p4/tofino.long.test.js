import assert from 'node:assert/strict';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadImage, parseDeviceUrl } from '#source/control';
import { loadFormat } from '#source/format';
import { FakeDevice } from '../../control/p4runtime/server.js';
import { startProgram } from '../../support/cli.js';
import { needs } from '../../support/environment.js';
import { imageMaker, paperRules } from './images.js';
import { recordDigest } from './programs.js';

const TOOLS = needs({ tools: ['p4c-barefoot', 'bfas'] });
const COMPILE =
  '--target tofino --arch tna -D__TARGET_TOFINO__=1 --Wdisable=uninitialized-out-param -g -o out ' +
  '--p4runtime-force-std-externs --p4runtime-files p4info.bin switch-tna.p4';
const ASSEMBLE = '--target tofino -o out/pipe out/pipe/switch-tna.bfa';
const SRAM_BLOCK_BYTES = 16_384;

/** Compiles and assembles an image's TNA program, and gives what the chip's stages and tables hold. */
async function place(t, folder) {
  mkdirSync(join(folder, 'out'));
  const run = async (program, args) => {
    const { status, stdout, stderr } = await startProgram(t, program, args.split(' '), { cwd: folder }).done;
    assert.equal(status, 0, stdout + stderr);
    return stdout + stderr;
  };
  assert.doesNotMatch(await run('p4c-barefoot', COMPILE), /switch-tna\.p4\(\d+\)/);
  // Some versions of the compiler drop the keys of a parser's transitions, and only this warning shows it.
  assert.doesNotMatch(await run('bfas', ASSEMBLE), /Can't match parser state/);
  const read = (path) => JSON.parse(readFileSync(join(folder, 'out/pipe', path), 'utf8'));
  return {
    stages: read('logs/resources.json').resources.mau.mau_stages,
    tables: read('context.json').tables,
  };
}

for (const format of ['itch50', 'itch41']) {
  test(`Tofino's compiler places the paper's rules for ${format}, within the report`, TOOLS, async (t) => {
    const image = imageMaker(t, { profile: 'asic', format: loadFormat(format) })(paperRules());
    const { stages, tables } = await place(t, image.folder);

    const entryTables = image.commands.flatMap((command) => /^table_add (\S+)/.exec(command)?.[1] ?? []);
    assert.equal(entryTables.length, image.resources.entries.exact);
    for (const name of new Set(entryTables)) {
      const placed = tables.find((table) => table.name === name).match_attributes.stage_tables;
      const room = placed.reduce((sum, { size }) => sum + size, 0);
      assert.ok(entryTables.filter((each) => each === name).length <= room, name);
      t.diagnostic(`${name}: room for ${room} in stage ${placed.map((part) => part.stage_number)}`);
    }

    const used = stages.filter((stage) => stage.logical_tables.ids.length > 0);
    const blocks = used.map((stage) => stage.rams.srams.length);
    assert.ok(used.length <= image.resources.stages);
    assert.ok(blocks.reduce((a, b) => a + b) * SRAM_BLOCK_BYTES <= image.resources.sramBytes);
    assert.deepEqual(
      stages.flatMap((stage) => stage.tcams.tcams),
      [],
    );
    t.diagnostic(`SRAM blocks in each stage: ${blocks.join(' ')}`);
    t.diagnostic(`stateful ALUs: ${used.map((stage) => stage.meter_alus.meters.length).join(' ')}`);

    const device = await FakeDevice.start(t);
    const files = {
      p4info: join(image.folder, 'p4info.bin'),
      deviceConfig: join(image.folder, 'out/pipe/tofino.bin'),
    };
    const { writes } = await loadImage(
      image.folder,
      { url: parseDeviceUrl(device.url), files, replace: false },
      assert.fail,
    );
    assert.equal(writes.insert, entryTables.length);
    recordDigest(`${format} tna`, readFileSync(join(image.folder, 'switch-tna.p4'), 'utf8'));
  });
}

// What the program or its tools wrote earlier.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { messageType, readManifest } from '#source/compiler';
import { obtainProgram, P4Info } from '#source/control';
import { loadMemory } from '#source/engine';
import { openFeed } from '#source/io';
import {
  decodeAgreement,
  decodeRules,
  encodeRules,
  FenceFile,
  pack,
  readFence,
  recover,
} from '#source/switch';
import { imageMaker } from '../compiler/p4/images.js';
import { fakeCompile } from '../control/p4runtime/p4info.js';
import { build, engineFor } from '../engine/harness.js';
import { temporaryFolder } from '../support/environment.js';
import { itch } from '../support/messages.js';
import { FakeDisk } from '../switch/journal/fake-disk.js';
import { simulate } from '../switch/journal/simulation.js';
import { damagedBytes, damagedText, fuzz } from './fuzzer.js';

const RULES = 'port 1 = udp://127.0.0.1:1\nstock == AAPL and price > 5 : fwd(1)';
const { disk: journal, mark } = await simulate(1, true);

/** The name of one of the files, and its damaged bytes. */
const damagedFile = (files) =>
  fc
    .constantFrom(...files.keys())
    .chain((name) => fc.tuple(fc.constant(name), damagedBytes([files.get(name)])));

test('a journal and its checkpoints, at a restart that goes on with the sessions only from the true state', async (t) => {
  const restart = (...changed) => {
    const disk = Object.assign(new FakeDisk(), { files: new Map([...journal.files, ...changed]) });
    return recover(disk, { ...mark, position: whole?.position ?? 0 }, { rewindBytes: 4096 }, () => undefined);
  };
  let whole = undefined;
  whole = await restart();
  const newest = new Map([...journal.files].sort(([a], [b]) => a.localeCompare(b)).slice(-3));
  await fuzz(t, 60, damagedFile(newest), async (changed) => {
    const { isSure, saved } = await restart(changed);
    if (isSure) assert.deepEqual([saved.feed, saved.ports], [whole.saved.feed, whole.saved.ports]);
    return isSure;
  });
});

test('a journal that is read as a feed, and gives a true start of it', async (t) => {
  const folder = temporaryFolder(t);
  const logs = new Map([...journal.files].filter(([name]) => name.endsWith('.log')));
  const read = async (...changed) => {
    for (const [name, bytes] of new Map([...logs, ...changed])) writeFileSync(join(folder, name), bytes);
    const reader = await openFeed(folder, { format: itch });
    let hex = '';
    const takeBlocks = (view, start, end) => {
      hex += Buffer.from(view.buffer, view.byteOffset + start, end - start).toString('hex');
      return end;
    };
    while (await reader.read({ takeBlocks }));
    return { hex, damage: reader.summary().damage };
  };
  const whole = await read();
  assert.ok(whole.hex.length > 0 && whole.damage === undefined);
  await fuzz(t, 200, damagedFile(logs), async (changed) => {
    const { hex, damage } = await read(changed);
    assert.ok(whole.hex.startsWith(hex));
    if (damage) throw damage;
  });
});

test("a journal's fence", (t) => {
  const folder = temporaryFolder(t);
  const written = { position: 800, sequence: 9, isClosed: true };
  const file = new FenceFile(folder, assert.fail);
  file.write(written);
  file.close();
  return fuzz(t, 300, damagedBytes([readFileSync(join(folder, 'fence'))]), (bytes) => {
    writeFileSync(join(folder, 'fence'), bytes);
    const read = readFence(folder);
    return read !== undefined && assert.deepEqual(read, written);
  });
});

// The content is guarded by the checksums of the journal, or by TLS.
test("the form of the engine's checkpoint", (t) =>
  fuzz(t, 100, damagedBytes([engineFor(RULES).save()]), (bytes) => loadMemory(bytes, assert.fail)));

test("a cluster's agreement", (t) => {
  const agreement = {
    ...{
      format: 1,
      version: 7,
      secret: 'ab12',
      settings: 'the format itch50',
      branch: 'b1',
      base: 3,
      rules: 'r2',
    },
    ...{ storedRules: 'r2', paused: ['desk'] },
    roster: [{ host: '127.0.0.1', port: 1, id: 'a1', horizon: 9, missedOn: 0, isFounder: true }],
    entries: [
      { kind: 'loss', at: 5, count: 2, isLate: false, renews: false },
      { kind: 'rules', at: 9, rules: 'r2', changed: ['desk'], renews: true },
    ],
  };
  return fuzz(t, 2000, damagedText([JSON.stringify(agreement)]), (text) => {
    const { version, roster, entries, paused, base } = decodeAgreement(Buffer.from(text));
    assert.ok(
      [version, base, ...entries.map(({ at }) => at)].every((number) => Number.isSafeInteger(number)),
    );
    assert.ok([...paused, ...roster.map(({ id }) => id)].every((name) => typeof name === 'string'));
  });
});

test("a cluster's rule sets", async (t) => {
  const { bytes, sources } = pack(build(RULES).program, [{ name: 'rules', text: RULES }]);
  const rules = { program: bytes, sources, agreed: { id: 'r1' } };
  await fuzz(t, 500, damagedBytes([await encodeRules(rules)]), decodeRules);
});

test('P4 manifests', (t) => {
  const folders = ['bmv2', 'asic'].map((profile) => imageMaker(t, { profile })(RULES).folder);
  const texts = folders.map((folder) => readFileSync(join(folder, 'manifest.json'), 'utf8'));
  const images = folders.map((folder) => JSON.stringify(readManifest(folder).contents));
  const samples = fc.constantFrom(...texts);
  return fuzz(t, 500, fc.oneof({ weight: 20, arbitrary: damagedText(samples) }, samples), (text) => {
    writeFileSync(join(folders[0], 'manifest.json'), text);
    assert.ok(images.includes(JSON.stringify(readManifest(folders[0]).contents)));
  });
});

test("a device's table entries", (t) => {
  const sample = readFileSync(fakeCompile(imageMaker(t)(RULES).folder).p4info);
  const [info, type] = [new P4Info(sample), messageType('TableEntry')];
  const [action] = messageType('P4Info').decode(sample).actions;
  const value = Buffer.of(0, 7);
  const entries = info.ownTables.map(({ id, members }) => ({
    tableId: id,
    match: members.map(({ id }) => ({
      fieldId: id,
      ...(id % 2 ? { exact: { value } } : { range: { low: value, high: value } }),
    })),
    action: { action: { actionId: action.preamble.id, params: [{ paramId: 1, value }] } },
    metadata: Buffer.from('label'),
  }));
  return fuzz(t, 1000, damagedBytes(entries.map((entry) => type.encode(entry).finish())), (bytes) => {
    let entry;
    try {
      entry = type.decode(bytes);
    } catch {
      // gRPC turns this into a failed call.
      return false;
    }
    const { keys, args } = info.toEntry(entry);
    assert.ok([...keys.flat(), ...args].every((number) => typeof number === 'bigint' && number >= 0n));
  });
});

test("P4Info, and a device's entries under it", (t) => {
  const { folder } = imageMaker(t)(RULES);
  const files = fakeCompile(folder);
  const sample = readFileSync(files.p4info);
  const source = {
    version: new P4Info(sample).version,
    text: readFileSync(join(folder, 'switch.p4'), 'utf8'),
    files,
  };
  const actionId = messageType('P4Info').decode(sample).actions[0].preamble.id;
  return fuzz(t, 300, damagedBytes([sample]), async (bytes) => {
    writeFileSync(files.p4info, bytes);
    const info = new P4Info((await obtainProgram(source)).p4info);
    for (const { id } of info.ownTables)
      info.toEntry({ tableId: id, match: [], action: { action: { actionId } }, priority: 0, metadata: [] });
  });
});

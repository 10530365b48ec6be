import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { chooseSettings, programFiles } from '#source/compiler';
import { loadFormat } from '#source/format';

const RECORD = new URL('compiled-digests.json', import.meta.url);

function programFor(format, choices, file = 'switch.p4') {
  return programFiles(loadFormat(format), chooseSettings(choices)).get(file);
}

/** Between them they take every branch of the emitters. Small capacities compile much faster. */
export const PROGRAMS = {
  'itch50 bmv2': programFor('itch50', {}),
  'itch41 bmv2': programFor('itch41', { capacities: { stages: 1, messages: 2 } }),
  'telemetry bmv2': programFor('telemetry', { capacities: { stages: 1 } }),
  'itch50 asic': programFor('itch50', { profile: 'asic' }),
  'itch41 asic': programFor('itch41', { profile: 'asic' }),
};

export const TNA_PROGRAMS = {
  'itch50 tna': programFor('itch50', { profile: 'asic' }, 'switch-tna.p4'),
  'itch41 tna': programFor('itch41', { profile: 'asic' }, 'switch-tna.p4'),
};

/** Comments make no difference to a compiler. */
export function digestOf(text) {
  return createHash('sha256')
    .update(text.replace(/\s*\/\/.*/g, ''))
    .digest('hex');
}

export function recordedDigests() {
  return JSON.parse(readFileSync(RECORD, 'utf8'));
}

export function recordDigest(name, text) {
  const recorded = recordedDigests();
  if (recorded[name] === digestOf(text)) return;
  writeFileSync(RECORD, `${JSON.stringify({ ...recorded, [name]: digestOf(text) }, undefined, 2)}\n`);
}

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageType } from '#source/compiler';

const MATCH = 'SwitchIngress.judge.match';
const EXACT = { range: false, bitwidth: 1024 };
const range = (bitwidth) => ({ range: true, bitwidth });
const OPERANDS = { field: 2, aggregate: 2, variable: 4 };

/** Each table's keys, and its actions with their numbers of parameters. */
const TABLES = {
  bmv2: [
    ['SwitchIngress.feed', [EXACT], { admit: 2 }],
    [`${MATCH}.roots`, [EXACT, EXACT], { start: 1 }],
    [`${MATCH}.leaves`, [EXACT], { collect: 3 }],
    [`${MATCH}.compare.comparisons`, [EXACT], { branch: 4 }],
    [`${MATCH}.compare.left.operands`, [EXACT], OPERANDS],
    [`${MATCH}.compare.right.operands`, [EXACT], OPERANDS],
    ['SwitchIngress.judge.feeder.aggregates', [EXACT], { feed: 11 }],
    ['SwitchIngress.judge.updater.updates', [EXACT, EXACT], { change: 6 }],
    ['SwitchEgress.ports', [EXACT], { keep_addresses: 2, readdress: 7 }],
    ...[0, 1, 2, 3].flatMap((stage) => [
      [`${MATCH}.stage_${stage}.nodes`, [EXACT], { test: 4 }],
      [`${MATCH}.stage_${stage}.by_value`, [EXACT, EXACT], { go: 1 }],
      [`${MATCH}.stage_${stage}.by_range`, [EXACT, range(64)], { go: 1 }],
      [`${MATCH}.stage_${stage}.codes`, [EXACT, range(64)], { narrow: 1 }],
      [`${MATCH}.stage_${stage}.by_code`, [EXACT, range(12)], { go: 1 }],
    ]),
  ],
  asic: [
    ['SwitchIngress.feed', [EXACT], { relay: 1, renumber: 3, filter: 3 }],
    ['SwitchIngress.lines', [EXACT, EXACT], { own_line: 0 }],
    ['SwitchIngress.types', [EXACT, EXACT, EXACT], { examine: 5 }],
    ['SwitchIngress.symbols', [EXACT, EXACT, EXACT], { want: 3 }],
  ],
};
const COUNTERS = ['events', 'port_packets', 'port_messages', 'packets_received', 'packets_finished'];

/** The tables of both profiles by name, for the keys' kinds. */
export const KEYS = new Map([...TABLES.bmv2, ...TABLES.asic].map(([name, keys]) => [name, keys]));

/** Stands in for a compiler: writes a P4Info for the image in `folder`, with none of the ids that p4c would give. */
export function fakeCompile(folder) {
  const text = readFileSync(join(folder, 'switch.p4'), 'utf8');
  const [, version] = /version="(.*?)"/.exec(text) ?? [];
  const defined = (name) => Number(new RegExp(`#define ${name} (\\d+)`).exec(text)?.[1] ?? 0);
  let nextId = 1000;
  const preamble = (name) => ({ id: nextId++, name });
  const members = (items) => items.map((item, index) => ({ ...item, id: 50 - index }));
  const tables = TABLES[version?.split('-')[0] ?? 'bmv2'];
  const actions = tables.flatMap(([table, , counts]) =>
    Object.entries(counts).map(([name, count]) => [table.replace(/\w+$/, name), count]),
  );
  const p4info = {
    pkgInfo: version && { name: 'itchswitch', version },
    tables: tables.map(([name, keys]) => ({ preamble: preamble(name), matchFields: members(keys) })),
    actions: [...new Map(actions)].map(([name, count]) => ({
      preamble: preamble(name),
      params: members(Array(count).fill({})),
    })),
    counters: COUNTERS.map((name) => ({ preamble: preamble(name) })),
    registers: [
      { preamble: preamble('field_values'), size: defined('ONE') + 1 },
      { preamble: preamble('SwitchEgress.port_next'), size: defined('PORT_BITS') },
    ],
  };
  const files = { p4info: join(folder, 'switch.p4info.bin'), deviceConfig: join(folder, 'switch.bin') };
  writeFileSync(files.p4info, messageType('P4Info').encode(p4info).finish());
  writeFileSync(files.deviceConfig, 'the compiled program');
  return files;
}

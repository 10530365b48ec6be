import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parseFabric } from '#source/protocols';
import { simulate } from '#source/tools';
import { needs, sharedPath } from '../../support/environment.js';

/** The means of the LIPSIN paper's Table 2, by users: links, efficiency and false positives. */
const TABLE_2 = {
  ta2: {
    4: [8.6, 99.92, 0.02],
    8: [15.6, 99.6, 0.2],
    16: [25.7, 97.92, 0.83],
    24: [34.1, 95.2, 1.95],
    32: [41.4, 92.04, 3.46],
  },
  as1221: {
    4: [9.7, 98.08, 0.37],
    8: [16.8, 97.78, 0.54],
    16: [27.4, 95.51, 1.28],
    24: [36.1, 92.06, 2.65],
    32: [44, 88.22, 4.32],
  },
  as3257: {
    4: [9.6, 99.83, 0.02],
    8: [17.9, 98.95, 0.28],
    16: [31.3, 92.37, 1.76],
    24: [42.2, 82.27, 4.17],
    32: [52.2, 71.47, 7.3],
  },
};
const TOLERANCES = { links: 1.5, efficiency: 4, fpr: 1 };

function topology(name) {
  return parseFabric(
    { name, text: readFileSync(sharedPath('data/topologies', `${name}.links`), 'utf8') },
    true,
  );
}

for (const [name, rows] of Object.entries(TABLE_2)) {
  test(`the paper's Table 2 is reproduced on ${name}`, needs({ shared: true }), () => {
    for (const [users, published] of Object.entries(rows)) {
      const result = simulate(topology(name), { users: Number(users), runs: 300, seed: 1 });
      Object.entries(TOLERANCES).forEach(([key, tolerance], at) =>
        assert.ok(
          Math.abs(result[key] - published[at]) <= tolerance,
          `${users} users: ${key} is ${result[key]}`,
        ),
      );
    }
  });
}

for (const name of ['ta2', 'as1221', 'as3257', 'as3967', 'as6461']) {
  test(`the planner wastes little on ${name}`, needs({ shared: true }), () => {
    const description = topology(name);
    const some = simulate(description, { users: 32, runs: 200, seed: 1 });
    const all = simulate(description, { users: description.nodes.length, runs: 30, seed: 1 });
    assert.ok(some.plannedEfficiency >= 97, JSON.stringify(some));
    assert.ok(all.plannedEfficiency >= 93 && all.splitEfficiency >= 93, JSON.stringify(all));
  });
}

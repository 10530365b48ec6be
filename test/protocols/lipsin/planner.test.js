import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { fabricLimits, Planner } from '#source/protocols';
import { runs } from '../../support/seed.js';
import { arbitraryShape, makeFabric, Network } from './network.js';

const chain = (nodes) => Array.from({ length: nodes - 1 }, (_, node) => [node, node + 1]);

test('a plan brings each listed host one copy and others none, over as many links as it says', () => {
  let splits = 0;
  const lists = fc.array(fc.nat(149), { minLength: 1, maxLength: 200, size: 'max' });
  fc.assert(
    fc.property(arbitraryShape(60, 150), lists, fc.boolean(), (shape, picks, virtualLinks) => {
      const network = new Network(makeFabric(shape));
      const hosts = [...new Set(picks.map((pick) => pick % shape.hostNodes.length))];
      network.publish(network.headersFor(hosts, { virtualLinks }), 'packet');
      const { plan, inboxes } = network;
      assert.deepEqual(
        inboxes,
        inboxes.map((_, host) => (hosts.includes(host) ? ['packet'] : [])),
      );
      assert.equal(network.crossings, plan.links);
      assert.equal(network.total('dropped'), network.total('deadEnds'));
      assert.ok(plan.idealLinks <= plan.links && plan.idealLinks <= plan.unicastLinks);
      if (plan.trees.length > 1) splits++;
    }),
    runs(15),
  );
  assert.ok(splits > 0);
});

test('trees follow costs, and take an avoided link only where there is no other way', () => {
  const linksOf = (links) => {
    const fabric = makeFabric({ nodes: 3, links, hostNodes: [2] });
    return new Planner(fabric, 0).plan([0]).links;
  };
  assert.equal(linksOf([...chain(3), [0, 2]]), 1);
  assert.equal(linksOf([...chain(3), [0, 2, 'cost 3']]), 2);
  assert.equal(
    linksOf([
      [0, 1, 'cost 1000'],
      [1, 2, 'cost 1000'],
      [0, 2, 'avoid'],
    ]),
    2,
  );
  assert.equal(
    linksOf([
      [0, 1],
      [0, 2, 'avoid'],
    ]),
    1,
  );
});

test('false positives take plain links where that is cheapest, but never avoided ones', () => {
  const spursCrossed = (options) => {
    const star = Array.from({ length: 40 }, (_, leaf) => [1, 2 + leaf]);
    const spurs = Array.from({ length: 100 }, (_, spur) => [1, 42 + spur, options]);
    const links = [[0, 1, 'cost 100'], ...star, ...spurs];
    const fabric = makeFabric({ nodes: 142, links, hostNodes: star.map(([, leaf]) => leaf) });
    const { trees } = new Planner(fabric, 0).plan([...star.keys()], { virtualLinks: false });
    const ends = trees.flatMap(({ falseLinks }) =>
      falseLinks.map((link) => fabric.nodes[fabric.heads[link]].name),
    );
    return ends.filter((name) => Number(name.slice(1)) >= 42).length;
  };
  assert.ok(spursCrossed('') > 0);
  assert.equal(spursCrossed('avoid'), 0);
});

test('a dense tree takes a virtual link, and is split without one', () => {
  const hostNodes = Array.from({ length: 400 }, (_, host) => 1 + (host % 4));
  const fabric = makeFabric({ nodes: 5, links: chain(5), hostNodes: [0, ...hostNodes] });
  const hosts = fabric.hostsAt.slice(1).flat();
  const { trees, links } = new Planner(fabric, 0).plan(hosts);
  assert.deepEqual([trees.length, trees[0].virtualLinks, links], [1, [1], 4]);
  const split = new Planner(fabric, 0).plan(hosts, { virtualLinks: false });
  assert.ok(split.links > 4 && split.trees.every(({ hostFill }) => hostFill <= fabricLimits.MAX_FILL));
});

test('the longest path is planned, and a longer one refused by name', () => {
  const { MAX_DEPTH } = fabricLimits;
  const fabric = makeFabric({
    nodes: MAX_DEPTH + 2,
    links: chain(MAX_DEPTH + 2),
    hostNodes: [MAX_DEPTH, MAX_DEPTH + 1],
  });
  assert.equal(new Planner(fabric, 0).plan([0]).links, MAX_DEPTH);
  assert.throws(() => new Planner(fabric, 0).plan([0, 1]), /host h1 .* 65 links from n0/);
});

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeSource } from '#source/common';
import { Fabric, fabricLimits, parseFabric } from '#source/protocols';
import { fabricText } from './network.js';

const NODES = 'node ny = udp://127.0.0.1:1\nnode ld = udp://127.0.0.1:2\n';
const PLAIN = `${NODES}link ny ld\nhost desk = udp://127.0.0.1:3 at ld\n`;
const parse = (content, mayBeList) => parseFabric(decodeSource('x.fabric', content), mayBeList);
const fingerprintOf = (content) => new Fabric(parse(content)).fingerprint;

test('a file means the same however it is saved, ordered or commented', () => {
  const forms = [
    Buffer.from(`\ufeff${PLAIN.replaceAll('\n', '\r\n').trimEnd()}`, 'utf16le'),
    PLAIN.replaceAll(' ', '\u00a0'),
    PLAIN.replace(/udp:\S+/g, '“$&”'),
    PLAIN.replaceAll(' = ', '=').replaceAll('\n', '; # a comment\n\n\t// another\n'),
    PLAIN.split('\n').reverse().join('\n').replace('link ny ld', 'LINK ld, ny cost 1\nlink ny ld'),
    PLAIN.replaceAll('\n', '#a comment with no space\n'),
    `heartbeat 5 ms\n${PLAIN}`,
  ];
  for (const form of forms) assert.equal(fingerprintOf(form), fingerprintOf(PLAIN), String(form));
  for (const [old, other] of [
    ['at ld', 'at ny'],
    [':3', ':4'],
    ['ny ld', 'ny ld avoid'],
    ['link', 'heartbeat 6ms\nlink'],
  ])
    assert.notEqual(fingerprintOf(PLAIN.replace(old, other)), fingerprintOf(PLAIN), other);
});

test('an error gives the place, the cause and a likely fix', () => {
  const cases = [
    ['lnik ny ld', /:5:1: .*\n.*\n.*\n {2}did you mean link\?/],
    ['link ny lx', /:5:9: error: there is no node lx[^]*did you mean ld\?/],
    ['link ny desk', /desk is a host, not a node/],
    ['link ny', /:5:8: error: expected a second node, but found the end of the line[^]*write link NODE NODE/],
    ['link ny ny', /cannot join ny to itself/],
    ['link ld ny cost 2', /declared twice[^]*x.fabric:3/],
    ['link ld ny cost 0', /from 1 to 1000/],
    ['node ny = udp://127.0.0.1:9', /the node ny is declared twice[^]*x.fabric:1/],
    ['node fr = udp://127.0.0.1:9', /:5:6: error: no links lead from ld to fr/],
    ['node fr = 127.0.0.1:9', /:5:11: error: bad URL/],
    ['node fr = udp://0.0.0.0:9', /nothing can be sent to/],
    ['node fr = udp://239.1.1.1:9', /cannot be a multicast group/],
    ['node <b> = udp://127.0.0.1:9', /cannot be a name/],
    ['host other = udp://localhost:3 at ny', /other has the same address as desk/],
    ['host other = udp://127.0.0.1:9?mtu=500 at ny', /give it to the port/],
    ['host other = udp://127.0.0.1:9', /expected "at"/],
    ['heartbeat 5', /write heartbeat 5ms/],
  ];
  for (const [line, expected] of cases) assert.throws(() => parse(PLAIN + line), expected, line);
  assert.throws(() => parse('# nothing'), /declares no node/);
  const nodes = fabricLimits.MAX_NODES + 1;
  assert.throws(
    () => parse(fabricText({ nodes, links: [], hostNodes: [] })),
    /:1025:6: .*at most 1024 nodes/,
  );
});

test('a plain list of links is read only where one may stand', () => {
  const list = '# a ring\na b\nb,c\nc\ta\nb a\n';
  const { nodes, links } = parse(list, true);
  assert.deepEqual([nodes.length, links.length], [3, 3]);
  assert.throws(() => parse(list), /cannot start with "a"/);
  assert.throws(() => parse('a b\nb c d\n', true), /:2:5: [^]*two names on each line/);
});

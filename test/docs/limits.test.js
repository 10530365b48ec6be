import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  client,
  MAX_UDP_PAYLOAD,
  MAX_FABRIC_URL_LENGTH,
  MAX_QUEUE,
  MIN_FABRIC_MTU,
  parseUdpUrl,
  MAX_LINEARISED_TESTS,
  control,
  files,
  xdp,
  format,
  MAX_GENERATED_MESSAGES,
  FABRIC_HEADER_BYTES,
  fabric,
  mold,
  MAX_BATCH_SIZE,
  CAPACITIES,
  engine,
  rules,
  cluster,
  journal,
  live,
  MAX_LINES,
  books,
  snapshots,
  MAX_SOUP_CONNECTIONS,
  soup,
} from '#source/limits';
import { section, tableRows } from './manual.js';

const UNITS = { MiB: 2 ** 20, GiB: 2 ** 30, days: 86_400e9 };
const team = control.TEAM_QUOTA;
const compiling = ({ seconds, memoryMiB }) => [seconds, memoryMiB * UNITS.MiB];

/** For each section, the figures of each row, in order. */
const FIGURES = {
  Rules: [
    [rules.MAX_RULE_BYTES],
    [rules.MAX_RULES],
    [rules.MAX_TERMS],
    [rules.MAX_NESTING],
    [rules.MAX_LIST_LENGTH],
    [MAX_LINEARISED_TESTS],
    [rules.MAX_PORTS],
    [rules.MAX_AGGREGATES],
    [rules.MAX_VARIABLES],
    [rules.MAX_UPDATES],
    [rules.MAX_STATEFUL_COMPARISONS],
    [rules.MAX_COUNT_WINDOW, rules.MAX_DURATION_NS],
    [rules.MAX_NAME_LENGTH],
    [rules.MAX_DIGITS],
  ],
  State: [[engine.MAX_WINDOW_BYTES], [engine.MAX_SYMBOLS], [engine.MAX_LIVE_ORDERS]],
  Formats: [
    [format.MAX_FORMAT_FILE_BYTES],
    [format.MAX_FORMAT_MEMBERS],
    [format.MAX_MESSAGE_BYTES],
    [format.MAX_FIELD_BITS],
    [format.MAX_SCALE],
  ],
  Files: [
    [files.MAX_COMPRESSION_LAYERS],
    [files.MAX_ZSTD_WINDOW_BYTES],
    [files.MAX_ENCAPSULATIONS],
    [files.CAPTURE_HOLD_BYTES],
    [files.MAX_UNDECIDED_PACKETS],
    [files.MAX_CAPTURE_LINES],
    [files.MAX_CAPTURE_RECORD_BYTES],
    [files.MAX_FRAGMENTED_DATAGRAMS],
    [files.MAX_CAPTURE_FLOWS],
    [format.MAX_SHOWN_SYMBOLS],
    [MAX_GENERATED_MESSAGES],
  ],
  Receiving: [
    [MAX_LINES],
    [mold.HOLD_BYTES],
    [mold.MAX_OPEN_GAPS],
    [mold.MAX_TRUSTED_JUMP],
    [mold.MAX_OPEN_REQUESTS, mold.MESSAGES_PER_REQUEST],
    [MAX_BATCH_SIZE],
    [xdp.MAX_PACKET_BYTES],
    [xdp.MAX_DEVICE_BYTES],
    [client.DEFAULT_BUFFER_BYTES],
  ],
  Sending: [
    [1, live.MAX_WORKERS],
    [parseUdpUrl('udp://127.0.0.1:1').mtu, MAX_UDP_PAYLOAD],
    [live.DEFAULT_QUEUE, MAX_QUEUE],
    [live.DEFAULT_PORT_REWIND_BYTES, mold.MAX_REWIND_BYTES],
    [mold.DEFAULT_REWIND_BYTES, mold.MAX_REWIND_BYTES],
    [mold.REPLIES_PER_CLIENT.perSecond, mold.REPLIES_PER_HOST.perSecond],
  ],
  'The journal': [
    [journal.SEGMENT_BYTES],
    [journal.MAX_UNWRITTEN_BYTES],
    [journal.PORT_RECENT_BYTES, journal.RECENT_BYTES],
    [journal.MIN_JOURNAL_LIMIT],
  ],
  'The cluster': [
    [cluster.MAX_MEMBERS],
    [cluster.FEED_MEMORY_BYTES],
    [cluster.BACKLOG_BYTES],
    [cluster.ANSWER_MS / 1000],
    [cluster.BLOCKED_MS, cluster.GAP_GRACE_MS],
    [cluster.MAX_LAG_MS / 1000],
    [cluster.PLACES_PER_SESSION],
  ],
  'The fabric': [
    [fabric.MAX_FABRIC_BYTES],
    [fabric.MAX_NODES, fabric.MAX_LINKS, fabric.MAX_HOSTS],
    [fabric.MAX_FABRIC_NAME, MAX_FABRIC_URL_LENGTH],
    [fabric.MAX_LINK_COST],
    [fabric.MAX_DEPTH, fabric.MAX_HOPS],
    [100 * fabric.MAX_FILL],
    [MIN_FABRIC_MTU, FABRIC_HEADER_BYTES],
    [fabric.DUPLICATE_WINDOW],
    [fabric.RECENT_PACKETS, fabric.RECENT_BYTES],
  ],
  'SoupBinTCP and snapshots': [
    [MAX_SOUP_CONNECTIONS],
    [soup.LOGIN_TIMEOUT_NS / 1e9],
    [soup.SOUP_SILENCE_NS / 1e9],
    [soup.MAX_USERS_FILE_BYTES],
    [snapshots.HELD_SNAPSHOT_BYTES, snapshots.CONTESTED_SNAPSHOT_NS / 1e9],
    [snapshots.SNAPSHOT_STALL_NS / 1e9],
    [snapshots.MAX_SNAPSHOT_BYTES],
    [books.SNAPSHOT_WAIT_NS / 1e9, books.MAX_WAITING_FEED_BYTES],
    [books.MAX_HELD_PORT_BYTES],
    [live.MAX_PACED_MESSAGES],
  ],
  'The control API': [
    [team.sets],
    [team.rules, team.textBytes],
    [team.ports, team.bookPorts],
    [team.queuedMessages],
    [0],
    [...new Set([team.variables, team.aggregates, team.comparisons])],
    [team.updates],
    [team.stepsPerMessage],
    [team.windowBytes],
    [team.diagrams, team.tableBytes],
    compiling(control.TEAM_COMPILE),
    [control.MAX_BODY_BYTES],
    [control.MAX_PENDING_CHANGES, control.MAX_PENDING_BYTES],
    compiling(control.WHOLE_COMPILE),
    [control.TEAMS_SHARE_OF_WINDOWS * engine.MAX_WINDOW_BYTES],
    [control.MAX_CONNECTIONS, control.MAX_CONNECTIONS_PER_ADDRESS],
    [control.HEADERS_TIMEOUT_MS / 1000, control.TRANSFER_TIMEOUT_MS / 1000],
  ],
};

function figuresIn(cells) {
  const figures = cells.join(' | ').matchAll(/(2\^)?(\d[\d,]*)(?: (MiB|GiB|days))?/g);
  return [...figures].map(([, power, digits, unit]) => {
    const value = Number(digits.replaceAll(',', ''));
    return power ? 2 ** value : value * (UNITS[unit] ?? 1);
  });
}

for (const [title, expected] of Object.entries(FIGURES)) {
  test(`the limits page agrees with the constants: ${title}`, () => {
    const rows = tableRows(section('docs/limits.md', title));
    for (const [index, [what, ...cells]] of rows.entries())
      assert.deepEqual({ [what]: figuresIn(cells) }, { [what]: expected[index] });
    assert.equal(rows.length, expected.length);
  });
}

test('the P4 page agrees with the capacities', () => {
  const rows = tableRows(section('docs/p4.md', 'Capacities'));
  assert.deepEqual(
    rows.map(([name, standard, max]) => [name, ...figuresIn([standard, max])]),
    Object.entries(CAPACITIES).map(([name, { standard, max }]) => [`\`${name}\``, standard, max]),
  );
});

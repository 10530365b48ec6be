// What an operator should know about rules that have gone live, and about lines that have been opened.
import type { Compiled } from '../compile/compiled.js';
import { findClashes } from '../ports/plan-ports.js';
import type { Listening, PortPlan } from '../protocol.js';
import { lineName } from './counters.js';
import type { Occurrence } from './events.js';

export function* rulesWarnings(
  { warnings }: Compiled,
  ports: readonly PortPlan[],
  added: readonly PortPlan[],
): Iterable<Occurrence> {
  const isNew = new Set(added);
  const common = { level: 'warning', kind: 'rules-warning' } as const;
  for (const { text } of warnings) yield { ...common, message: 'the rules have a warning', detail: text };
  for (const [first, second] of findClashes(ports)) {
    if (!isNew.has(first) && !isNew.has(second)) continue;
    // The parser has warned of UDP ports that are written alike, unless they were compiled apart.
    const isAlike = first.target.scheme === 'udp' && first.url.split('?')[0] === second.url.split('?')[0];
    if (warnings.length > 0 && isAlike) continue;
    const message = `ports ${first.name} and ${second.name} send to the same address, where a subscriber will follow only one`;
    yield { ...common, message, detail: second.url, port: second.name };
  }
}

export function* lineNotices(lines: Listening['lines'], wantedBytes: number): Iterable<Occurrence> {
  for (const [index, { xdpMode }] of lines.entries()) {
    if (xdpMode === undefined) continue;
    const line = lineName(index);
    yield {
      level: 'info',
      kind: 'xdp-mode',
      line,
      message: `line ${line} arrives through AF_XDP, in ${xdpMode} mode`,
    };
  }
  const granted = Math.min(...lines.map((line) => line.receiveBufferBytes));
  if (granted >= wantedBytes) return;
  const message =
    `the receive buffer is ${granted} bytes, not the ${wantedBytes} asked for, so a burst may be dropped; ` +
    `raise the limit with: sysctl -w net.core.rmem_max=${wantedBytes}`;
  yield { level: 'warning', kind: 'small-receive-buffer', message };
}

import { parsePortUrl } from '../../common/url.js';
import { compile } from '../../compiler/compile.js';
import type { IoKind } from '../../io/udp/udp.js';
import { parseRules } from '../../rules/parse-rules.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { optimiseEarly } from '../../switch/optimise-early.js';
import { startManagedSwitch } from '../../switch/start-switch.js';
import { cpuSecondsSince, hearParent, serveParent, tellParent } from './child.js';

export interface SwitchOrders {
  /** Rules in which no port has a URL. */
  readonly rules: string;
  /** For each of their ports, all the places that get its messages. */
  readonly urls: readonly (readonly string[])[];
  readonly format: string | undefined;
  readonly io: IoKind | undefined;
  readonly spin: boolean;
}

/** Replaces each port by one for each of its URLs. */
function aimPorts(ruleSet: RuleSet, urls: SwitchOrders['urls']): RuleSet {
  const ports: RuleSet['ports'][number][] = [];
  const copies = ruleSet.ports.map((port, index) =>
    urls[index].map((url) => ports.push({ ...port, name: String(ports.length), url: parsePortUrl(url) }) - 1),
  );
  const rules = ruleSet.rules.map((rule) => ({ ...rule, ports: rule.ports.flatMap((port) => copies[port]) }));
  return { ...ruleSet, ports, rules };
}

/** Tells its feed's URL, forwards until it is told to stop, and gives the CPU seconds that took. */
await serveParent(async ({ rules, urls, ...options }: SwitchOrders): Promise<number> => {
  if (options.spin) optimiseEarly();
  const running = await startManagedSwitch({ ...options, rules: [], feeds: ['udp://127.0.0.1:0'] });
  const ruleSet = parseRules([{ name: 'rules', text: rules }], running.format);
  await running.apply(compile(aimPorts(ruleSet, urls)).program);
  const before = process.cpuUsage();
  tellParent(running.feeds[0]);
  await Promise.race([hearParent(), running.finished]);
  await running.stop();
  return cpuSecondsSince(before);
});

import { whyNoBatchedIo } from '../io/udp/open-network.js';
import type { IoKind } from '../io/udp/udp.js';
import { readRuleSources } from '../rules/read-rules.js';
import type { Cluster, ClusterParts } from './cluster/cluster.js';
import type { Compiled } from './compile/compiled.js';
import { Compiler } from './compile/compiler.js';
import type { Journal } from './journal/journal.js';
import { EventLog } from './telemetry/event-log.js';
import { switchAll, type Offload } from './offload.js';
import { RunningSwitch } from './running-switch.js';
import { type Settings, resolveSettings } from './settings.js';
import { Supervisor } from './supervisor.js';
import type { ManagedSwitch, Switch, SwitchOptions } from './switch.js';
import { stampRules, watchRules } from './watch-rules.js';

function chooseIo(log: EventLog): IoKind {
  const obstacle = whyNoBatchedIo();
  if (obstacle === undefined) return 'batch';
  log.report({
    level: 'warning',
    kind: 'dgram-fallback',
    message: `using node:dgram, which is slower: ${obstacle}`,
  });
  return 'dgram';
}

/** Only the system calls can keep apart two lines that differ in nothing but their interface. */
function warnOfBlendedLines({ feed }: Settings, log: EventLog): void {
  const [a, b] = feed.lines.map(({ url }) => `${url.host}:${url.port}`);
  if (a !== b || a.endsWith(':0') || process.platform !== 'linux' || whyNoBatchedIo() === undefined) return;
  const message =
    "lines A and B share a group, and node:dgram gives each the other's packets too, so a dead line will look alive";
  log.report({ level: 'warning', kind: 'dgram-fallback', message });
}

async function openJournal(settings: Settings, log: EventLog): Promise<Journal | undefined> {
  if (settings.journal === undefined) return undefined;
  const { Journal } = await import('./journal/journal.js');
  return Journal.open(settings.journal, settings, (event) => log.report(event));
}

async function joinCluster(
  settings: ClusterParts['settings'],
  log: EventLog,
  compiler: Compiler,
  files: Compiled,
): Promise<Cluster> {
  const { Cluster } = await import('./cluster/cluster.js');
  return Cluster.start({ settings, log, compiler, files, openJournal: () => openJournal(settings, log) });
}

/** With `hasMoreRules`, the caller calls `leaveJournalledRules` once it has applied those. */
export async function startManagedSwitch(
  options: SwitchOptions,
  hasMoreRules = false,
  offload?: Offload,
): Promise<ManagedSwitch> {
  const log = new EventLog(offload?.takesFeed ? ['feed-silent', 'line-silent'] : []);
  if (options.onEvent) log.listen(options.onEvent);
  const io = options.io ?? chooseIo(log);
  const settings = await resolveSettings({ ...options, io });
  warnOfBlendedLines(settings, log);
  const stamp = options.watch ? await stampRules(options.rules) : undefined;
  const sources = readRuleSources(options.rules);
  const compiler = new Compiler();
  const { cluster } = settings;
  let journal: Journal | undefined;
  let running: RunningSwitch;
  try {
    // The other process compiles while this one reads the journal. Its failure is met below.
    const compiling = compiler.compile(sources, settings.format, cluster !== undefined);
    compiling.catch(() => undefined);
    journal = cluster ? undefined : await openJournal(settings, log);
    const compiled = await compiling;
    await settings.fabric?.start(settings.network, (event) => log.report(event));
    const member = cluster && (await joinCluster({ ...settings, cluster }, log, compiler, compiled));
    const from = { journal, saved: journal?.takeSaved() };
    const supervisor =
      member ??
      (await switchAll(offload, compiled, (rest) => Supervisor.start(settings, log, compiler, rest, from)));
    running = new RunningSwitch(settings, log, compiler, supervisor, io, compiled, member, offload);
  } catch (error) {
    compiler.close();
    journal?.close(false);
    await settings.fabric?.stop();
    throw error;
  }
  if (!hasMoreRules)
    await running.leaveJournalledRules().catch(async (error: unknown) => {
      await running.suspend();
      throw error;
    });
  const stopped = new AbortController();
  const abort = (): void => stopped.abort();
  running.finished.then(abort, abort);
  // A reload that fails has been logged.
  const reload = (): Promise<void> => running.reload().catch(() => undefined);
  if (stamp !== undefined) void watchRules(options.rules, stamp, reload, stopped.signal);
  return running;
}

/** Resolves once the switch listens. Wrong rules or options, or a failed bind, reject with the reason. */
export function startSwitch(options: SwitchOptions): Promise<Switch> {
  return startManagedSwitch(options);
}

import type { Command } from 'commander';
import type { LiveTarget } from '../../control/p4runtime/live-target.js';
import { keepReturningMemory } from '../../switch/memory/return-memory.js';
import { optimiseEarly } from '../../switch/optimise-early.js';
import { startManagedSwitch } from '../../switch/start-switch.js';
import type { ManagedSwitch, SwitchOptions } from '../../switch/switch.js';
import { eventPrinter } from '../event-lines.js';
import { examples } from '../flags/common.js';
import { controlOptions, startControl } from '../flags/control.js';
import { openTarget } from '../flags/p4.js';
import { addRunOptions, type RunFlags, switchOptions } from '../flags/run.js';
import { printSummary, readyLine } from '../run-report.js';
import { stopSignal } from '../stop-signal.js';

/** Listens from before the start, so that an early signal is kept until the switch can act on it. */
function handleSignals(started: Promise<ManagedSwitch>): void {
  // A failed start is reported by the command, and a failed reload by the log.
  started.catch(() => undefined);
  const when = (act: (running: ManagedSwitch) => Promise<unknown>) => () =>
    void started.then(act).catch(() => undefined);
  process.on(
    'SIGHUP',
    when((running) => running.reload()),
  );
  process.on(
    'SIGUSR2',
    when((running) => running.suspend()),
  );
  stopSignal().addEventListener(
    'abort',
    when((running) => running.stop()),
  );
}

async function check(options: SwitchOptions, flags: RunFlags, target: LiveTarget | undefined): Promise<void> {
  const { checkSoupUsers, checkSwitch } = await import('../../switch/check-switch.js');
  const { checkControl } = await import('../../control/check-control.js');
  const checked = await checkSwitch(options);
  await target?.check(checked.bytes);
  const control = controlOptions(flags);
  const stored = control ? await checkControl(checked, control) : { warnings: [], ports: [] };
  const known = new Set([...checked.ports, ...stored.ports]);
  const strays = options.soupUsers ? checkSoupUsers(checked.settings, options.soupUsers, known) : [];
  const warnings = [...checked.warnings, ...stored.warnings, ...strays];
  for (const warning of warnings) console.error(warning);
  const [rules, ports] = [checked.rules, checked.ports.length];
  if (flags.json) console.log(JSON.stringify({ rules, ports, warnings }));
  else console.error(`ok: rules ${rules}, ports ${ports}, warnings ${warnings.length}`);
}

async function run(rules: string[], flags: RunFlags): Promise<void> {
  const options = switchOptions(rules, flags);
  const target = await openTarget(flags, options.feeds);
  if (flags.check) return check(options, flags, target);
  if (flags.spin) optimiseEarly();
  keepReturningMemory();
  const starting = startManagedSwitch(
    { ...options, onEvent: eventPrinter(flags.log) },
    flags.control !== undefined,
    target,
  );
  const controlling = starting.then((running) =>
    startControl(flags, running).catch(async (error: unknown) => {
      await running.suspend();
      throw error;
    }),
  );
  handleSignals(controlling.then(() => starting));
  const control = await controlling;
  const running = await starting;
  await target?.serve(running).catch(async (error: unknown) => {
    await control?.close();
    throw error;
  });
  console.error(readyLine(running, flags.workers, control?.url));
  const counters = await running.finished.finally(() => control?.close());
  printSummary(counters, running.format.framing === 'moldudp64', flags);
}

export function define(command: Command): void {
  addRunOptions(command);
  command
    .description('run the switch: receive a feed, and send each port what its rules match')
    .argument('[rules...]', 'rule files, or folders of *.rules')
    .addHelpText(
      'after',
      examples(
        'itchswitch run desk.rules --feed udp://127.0.0.1:31000 --watch',
        'itchswitch run --config run.conf --check',
        'itchswitch run --config run.conf',
      ),
    )
    .action(run);
}

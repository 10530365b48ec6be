import { dirname, join } from 'node:path';
import { setImmediate as yieldTurn } from 'node:timers/promises';
import { UsageError, UserError } from '../../common/errors.js';
import type { Decision } from '../../common/log-record.js';
import { FolderDisk } from '../../io/journal/disk.js';
import { listSegments } from '../../io/journal/segments.js';
import { Playback } from '../../switch/journal/playback.js';
import type { StateKeeper } from '../../switch/journal/state-keeper.js';
import { NumberedStream } from '../../switch/log/replica.js';
import { createPortFiles, PortFiles } from '../filter/port-files.js';
import { RuleSets } from './rule-sets.js';

/** A decision of the log, or the `checkpoint` that a stretch of the journal starts from. */
export interface HistoryEntry {
  readonly kind: Decision['kind'] | 'checkpoint';
  /** The feed's session, and the number of its next message. */
  readonly feed: { readonly session: string; readonly next: number } | undefined;
  readonly version?: number;
  readonly count?: number;
  readonly port?: string;
  readonly paused?: boolean;
  /** Where each port stands afterwards. `messages` is how many of them its file has by then. */
  readonly ports?: Record<string, { session: string; next: number; messages: number }>;
}

export interface JournalReport {
  readonly messages: number;
  readonly lost: number;
  readonly ports: Record<string, number>;
  readonly history: readonly HistoryEntry[];
  /** Damage and holes. With any, the files lack something. */
  readonly faults: readonly string[];
  readonly warnings: readonly string[];
}

/** All that a port of one name was given, whatever its sessions and addresses. */
interface Output {
  messages: number;
  readonly file: PortFiles | undefined;
}

class WrittenStream extends NumberedStream {
  constructor(
    name: string,
    readonly output: Output,
  ) {
    super(name);
  }

  override take(view: DataView, start: number): void {
    this.next++;
    this.output.messages++;
    this.output.file?.append(0, view, start);
  }
}

/** A team's port `alpha/desk` goes into the folder `alpha`. */
function pathOf(folder: string, port: string): string {
  if (!/^([\w-]+\/)?[^/\\]+$/.test(port)) throw new UsageError(`port ${port} cannot be a file's name`);
  return join(folder, `${port}.itch`);
}

function entryOf(
  { feed, replica }: StateKeeper<WrittenStream>,
  decision: Decision | undefined,
  version: number | undefined,
): HistoryEntry {
  const place = {
    kind: decision?.kind ?? 'checkpoint',
    feed: feed && { session: feed.session, next: feed.next },
  } as const;
  if (decision?.kind === 'pause') return { ...place, port: decision.port, paused: decision.paused };
  if (decision?.kind === 'loss') return { ...place, count: decision.count };
  const ports = [...(replica?.ports.values() ?? [])].map(
    ({ name, session, next, output }) => [name, { session, next, messages: output.messages }] as const,
  );
  return { ...place, version, ports: Object.fromEntries(ports) };
}

/** Plays a journal under the rules of the time. With `out`, it writes each port's messages and each rule set there. */
export async function writePorts(path: string, out: string | undefined): Promise<JournalReport> {
  const disk = new FolderDisk(path);
  const segments = listSegments(disk).filter(({ log }) => log !== undefined);
  if (segments.length === 0) throw new UserError(`${path} holds no journal`);
  const outputs = new Map<string, Output>();
  const [history, faults, warnings]: [HistoryEntry[], string[], string[]] = [[], [], []];
  const ruleSets = new RuleSets(out);
  let lost = 0;

  const open = (name: string, portCount: number): Output => {
    const file = out === undefined ? undefined : pathOf(out, name);
    if (file !== undefined) createPortFiles(dirname(file), [file]);
    const output = { messages: 0, file: file === undefined ? undefined : new PortFiles([file], portCount) };
    outputs.set(name, output);
    return output;
  };
  const playback = new Playback<WrittenStream>({
    disk,
    createStream: (name, portCount) => new WrittenStream(name, outputs.get(name) ?? open(name, portCount)),
    onFault: (message) => faults.push(message),
    onChange(keeper, decision) {
      if (decision === undefined && history.length === 0 && keeper.feed !== undefined)
        warnings.push(
          "the journal's start has been removed, or its switch joined a cluster late, so the files begin later than the ports did",
        );
      if (decision?.kind === 'renew')
        warnings.push(
          'after a crash the ports got new sessions; they may have been sent more in the old ones',
        );
      if (decision?.kind === 'loss') lost += decision.count;
      history.push(entryOf(keeper, decision, keeper.rules && ruleSets.add(keeper.rules)));
    },
  });
  try {
    for (const segment of segments) {
      playback.play(segment);
      await yieldTurn();
    }
    playback.keeper?.replica?.holds.drain();
  } finally {
    for (const { file } of outputs.values()) file?.close();
  }
  const { last, messages } = playback;
  if (last?.frames.isTorn)
    warnings.push(
      `${last.file.name} ends in a torn record at byte ${last.frames.offset}, which was left out`,
    );
  const ports = Object.fromEntries([...outputs].map(([name, output]) => [name, output.messages]));
  return { messages, lost, ports, history, faults, warnings };
}

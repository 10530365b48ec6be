import { printable } from '../../common/printable.js';
import { SESSION_SILENCE_NS } from '../../protocols/mold/limits.js';
import type { FeedPosition, LossCause } from '../../protocols/mold/sequencer-types.js';
import type { FeedEvents } from '../../io/transport/feed-receiver.js';
import { LINE_SILENCE_NS } from '../../io/transport/limits.js';
import { lineName } from '../telemetry/counters.js';
import type { Occurrence } from '../telemetry/events.js';
import type { FloodGate } from '../telemetry/flood-gate.js';
import { SWITCH } from '../telemetry/shared-counters.js';
import type { FeedSetup } from '../protocol.js';
import { outageReporter } from '../soup/soup-events.js';
import { randomSeed } from '../log/session-names.js';
import type { LogSink } from '../log/source.js';

const LOSS_CAUSES: Record<LossCause, string> = {
  timeout: 'nothing filled the gap in time',
  overflow: 'no more could be held behind the gap',
  end: 'the gap was still open at the end',
};
const IGNORED_BECAUSE = {
  ended: `has ended, so its messages are ignored; to use the name again, start from message 1 after ${SESSION_SILENCE_NS / 1e9} s of silence`,
  open: 'went back to message 1 without having ended, so its messages count as duplicates; give the new session a new name',
};
const SILENCE = `silent for ${LINE_SILENCE_NS / 1e9} s`;

export function lateStartEvent(session: string, count: number): Occurrence {
  const message = `joined feed session ${session} late: its first ${count} messages were missed, so symbols and orders may be unknown`;
  return { level: 'warning', kind: 'late-start', session, count, message };
}

export function lossEvent(session: string, first: number, count: number, cause: string): Occurrence {
  const range = count === 1 ? `1 message, ${first}` : `${count} messages, ${first} to ${first + count - 1}`;
  return { level: 'error', kind: 'loss', session, first, count, message: `lost ${range}: ${cause}` };
}

/**
 * Turns what happens to the feed into decisions for the log and events for the operator. Unless `isFinal`, what the
 * lines lack may still be mended, and is not reported.
 */
export function feedEvents(
  { lines, switchSlots }: FeedSetup,
  sink: LogSink,
  log: FloodGate,
  resume: FeedPosition | undefined,
  isFinal: boolean,
): FeedEvents {
  /** The session that an earlier run left open. */
  let resumed = resume?.ended === false ? resume.session : undefined;
  const silentLines = new Set<number>();
  let session = '';
  const endSession = (isCutShort: boolean): void => {
    if (isCutShort) switchSlots[SWITCH.brokenSessions]++;
    sink.decide({ kind: 'session-end', isCutShort, seed: randomSeed() });
  };
  return {
    onSessionStart(name, first) {
      if (resumed !== undefined && resumed !== name) {
        endSession(true);
        const message = `feed session ${printable(resumed)} was over before the switch was back, so its end may be missing`;
        log.report({ level: 'warning', kind: 'session-ended', session: printable(resumed), message });
      }
      const isResumed = resumed === name;
      resumed = undefined;
      session = printable(name);
      sink.decide({
        kind: 'session-start',
        session: name,
        first,
        isLate: first > 1 && !isResumed,
        seed: randomSeed(),
      });
      const message = `feed session ${session} ${isResumed ? 'goes on' : 'started'} at message ${first}`;
      log.report({
        level: 'info',
        kind: isResumed ? 'session-resumed' : 'session-started',
        session,
        message,
      });
    },
    onLateStart: (count) => isFinal && log.report(lateStartEvent(session, count)),
    onLinesDiffer(first) {
      sink.decide({ kind: 'hidden-loss', seed: randomSeed() });
      const message = `lines A and B differ at message ${first}, so they are not copies of one feed, and the ports get a blend of the two; check both addresses`;
      log.report({ level: 'error', kind: 'lines-differ', session, first, message });
    },
    onWrongFormat(evidence) {
      const message = `the feed's messages are ${evidence}; check its address, or give --format`;
      log.report({ level: 'warning', kind: 'wrong-format', message });
    },
    onSessionEnd(_, cause) {
      endSession(cause !== 'ended');
      const message = `feed session ${session} ${cause === 'ended' ? 'ended' : 'fell silent, and another takes its place'}`;
      log.report({ level: cause === 'ended' ? 'info' : 'warning', kind: 'session-ended', session, message });
    },
    onSessionIgnored(name, state) {
      switchSlots[SWITCH.brokenSessions]++;
      if (state === 'open') sink.decide({ kind: 'hidden-loss', seed: randomSeed() });
      const ignored = printable(name);
      const message = `feed session ${ignored} ${IGNORED_BECAUSE[state]}`;
      log.report({ level: 'warning', kind: 'session-ignored', session: ignored, message });
    },
    onLoss(first, count, cause) {
      sink.decide({ kind: 'loss', first, count, seed: randomSeed() });
      if (isFinal) log.report(lossEvent(session, first, count, LOSS_CAUSES[cause]));
    },
    onSoupOutage: outageReporter((event) => log.report(event)),
    onLineSilent(index) {
      const line = lineName(index);
      silentLines.add(index);
      if (lines.length > 1)
        log.report({
          level: 'warning',
          kind: 'line-silent',
          line,
          message: `line ${line} has been ${SILENCE}`,
        });
      if (silentLines.size < lines.length) return;
      const advice = session === '' ? '; check its address, ?interface= and the firewall' : '';
      log.report({ level: 'warning', kind: 'feed-silent', message: `the feed has been ${SILENCE}${advice}` });
    },
    onLineBack(index) {
      const line = lineName(index);
      silentLines.delete(index);
      log.report({ level: 'info', kind: 'line-back', line, message: `line ${line} is back` });
    },
  };
}

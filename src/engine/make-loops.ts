import type { Batch } from './batch.js';
import { instantiate } from './instantiate.js';
import { LAYOUTS } from './layouts.js';
import type { PreparedProgram } from './prepare.js';
import { makeRuleLoop, type RuleLoop } from './rule-loop.js';
import { isSettledByJoining, makeSettledLoop } from './settled-loop.js';
import { makeShortcutLoop } from './shortcut-loop.js';
import { Shortcuts } from './shortcuts.js';
import type { Verdicts } from './verdicts.js';

/** The second stage's code for one program. It holds no state of a session, so sessions can take turns with it. */
export function makeLoops(
  program: PreparedProgram,
  batch: Batch,
  verdicts: Verdicts,
  joins: boolean,
): RuleLoop {
  const setup = { program, batch, verdicts, layouts: LAYOUTS };
  const shortcuts = joins && Shortcuts.suit(program) ? new Shortcuts(program) : undefined;
  const shortcut = shortcuts && {
    table: shortcuts,
    ...instantiate(makeShortcutLoop, { ...setup, shortcuts }),
  };
  const runRules =
    joins && isSettledByJoining(program)
      ? instantiate(makeSettledLoop, setup)
      : instantiate(makeRuleLoop, { ...setup, shortcut });
  if (!program.ports.some(({ book }) => book)) return runRules;
  // Two short loops are faster than one that does both jobs.
  return (evaluator) => {
    const first = verdicts.count;
    try {
      runRules(evaluator);
    } finally {
      evaluator.book?.amend(batch, verdicts, first);
    }
  };
}

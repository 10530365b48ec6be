import type { Batch } from './batch.js';
import { instantiate } from './instantiate.js';
import { LAYOUTS } from './layouts.js';
import type { PreparedProgram } from './prepare.js';
import { makeRuleLoop, type RuleLoop } from './rule-loop.js';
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
  return instantiate(makeRuleLoop, { ...setup, shortcut });
}

import { nearest } from '../../common/nearest.js';
import { type Diagnostic, diagnose } from '../../common/source.js';
import { valueToText, type WireValue } from '../../format/wire-value.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import { MAX_SYMBOL_WARNINGS } from '../limits.js';
import { fileOfSet, ownerOf } from '../names.js';
import type { Registry } from './registry.js';
import type { HeldSet } from './set-table.js';

const POLL_MS = 1000;
const MAX_EDITS = 2;

/** Where a symbol stands in a rule's text, whatever its letter case. */
function findWord(text: string, word: string): number {
  const words = [...text.matchAll(/"([^"]*)"|[\w.]+/g)];
  return words.find(([whole, quoted]) => (quoted ?? whole).toUpperCase() === word)?.index ?? 0;
}

/** Warns of symbols that the feed's directory does not list. They are most likely misspelt, and so match nothing. */
export class SymbolCheck {
  private readonly timer = setInterval(() => this.poll(), POLL_MS);
  private readonly stopListening: () => void;
  private lastCount = 0;
  private hasCheckedSession = false;

  constructor(
    private readonly running: ManagedSwitch,
    private readonly registry: Registry,
  ) {
    this.stopListening = running.listen(({ kind }) => {
      if (kind === 'session-started' || kind === 'session-resumed') this.hasCheckedSession = false;
    });
  }

  warningsFor(set: HeldSet): Diagnostic[] {
    return set.outline?.symbols.size ? this.compare(set, this.running.directory()) : [];
  }

  close(): void {
    clearInterval(this.timer);
    this.stopListening();
  }

  /** Sets that were put before the day began are checked once the directory has stopped growing. */
  private poll(): void {
    const { sets } = this.registry.table;
    if (this.hasCheckedSession || sets.length === 0) return;
    const listed = this.running.directory();
    const isWhole = listed.size > 0 && listed.size === this.lastCount;
    this.lastCount = isWhole ? 0 : listed.size;
    if (!isWhole) return;
    this.hasCheckedSession = true;
    for (const set of sets) {
      const team = ownerOf(set.name);
      const message = `a set of ${team} names a symbol that the feed's directory lacks`;
      const detail = this.compare(set, listed)
        .map(({ text }) => text)
        .join('\n');
      if (detail !== '')
        this.running.report({ level: 'warning', kind: 'rules-warning', message, team, detail });
    }
  }

  private compare({ name, text = '', outline }: HeldSet, listed: ReadonlySet<WireValue>): Diagnostic[] {
    const unknown = [...(outline?.symbols ?? [])].filter(([value]) => !listed.has(value));
    if (listed.size === 0 || unknown.length === 0) return [];
    const { fields, symbolField = 0 } = this.running.format;
    const show = (value: WireValue): string => valueToText(value, fields[symbolField].bitWidth);
    const candidates = [...listed].map(show);
    const source = { name: fileOfSet(name), text };
    const unshown = unknown.length - MAX_SYMBOL_WARNINGS;
    return unknown.slice(0, MAX_SYMBOL_WARNINGS).map(([value, [start, end]], index) => {
      const symbol = show(value);
      const more = unshown > 0 && index === MAX_SYMBOL_WARNINGS - 1 ? `, nor ${unshown} more after it` : '';
      const likely = nearest(symbol, candidates, MAX_EDITS);
      const place = { source, offset: start + findWord(text.slice(start, end), symbol) };
      const message = `the feed's directory does not list ${symbol}${more}`;
      return diagnose('warning', place, message, likely && `Did you mean ${likely}?`);
    });
  }
}

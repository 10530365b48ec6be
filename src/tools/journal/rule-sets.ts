import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileError } from '../../common/errors.js';
import type { StoredRules } from '../../switch/log/saved-state.js';

/**
 * The rule sets of a journal, each written once under a version of its own. A cluster that is founded anew counts
 * from 1 again, so a set whose version is taken gets the next one that is free.
 */
export class RuleSets {
  private readonly byDigest = new Map<string, number>();
  private highest = 0;
  private last: { readonly rules: StoredRules; readonly version: number } | undefined = undefined;

  constructor(private readonly out: string | undefined) {}

  /** Returns its version. */
  add(rules: StoredRules): number {
    if (this.last?.rules !== rules) this.last = { rules, version: this.versionOf(rules) };
    return this.last.version;
  }

  private versionOf({ version, sources }: StoredRules): number {
    const text = sources
      .map(({ name, text }) => `# ${JSON.stringify(name)}\n${text.replace(/\n?$/, '\n')}`)
      .join('\n');
    const digest = createHash('sha256').update(`${version}\n`).update(text).digest('base64');
    const known = this.byDigest.get(digest);
    if (known !== undefined) return known;
    this.highest = Math.max(version, this.highest + 1);
    this.byDigest.set(digest, this.highest);
    if (this.out !== undefined) write(join(this.out, 'rules', `${this.highest}.txt`), text);
    return this.highest;
  }
}

function write(path: string, text: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { mode: 0o600 });
  } catch (error) {
    throw fileError('write', path, error);
  }
}

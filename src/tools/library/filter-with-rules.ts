import { UsageError } from '../../common/errors.js';
import { filterFile } from '../filter/filter-file.js';
import { contentsOf } from './compile-rules.js';
import { DamageError } from './damage-error.js';
import type { CompiledRules, FilterOptions, FilterResult } from './types.js';

export async function filterWithRules(rules: CompiledRules, options: FilterOptions): Promise<FilterResult> {
  const { program, symbols: expectedSymbols } = contentsOf(rules);
  if (typeof options?.input !== 'string') throw new UsageError('input must be the path of a feed file');
  const { input, out, workers, feed, onWarning } = options;
  const chosen = { input, out, workers, feed, onWarning, expectedSymbols };
  const { damage, ...result } = await filterFile(program, chosen);
  if (damage) throw new DamageError(damage.message, result);
  return result;
}

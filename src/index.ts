// All that is exported here is promised for good. Each function loads its code when it is first called.
import type { SubscribeOptions, Subscription } from './client/subscribe.js';
import type {
  CompiledRules,
  CompileOptions,
  FilterOptions,
  FilterResult,
  RuleText,
} from './tools/library/types.js';
import type { Switch, SwitchOptions } from './switch/switch.js';

export { UserError } from './common/errors.js';
export { type Diagnostic, SourceError } from './common/source.js';
export { LossError } from './client/loss-error.js';
export { DamageError } from './tools/library/damage-error.js';
export type { Loss, Message } from './client/subscribe.js';
export type { Counters } from './switch/telemetry/counters.js';
export type { SwitchEvent } from './switch/telemetry/events.js';
export type { CompiledRules, CompileOptions, FilterOptions, FilterResult, RuleText };
export type { SubscribeOptions, Subscription, Switch, SwitchOptions };

/**
 * Checks and compiles rules on the calling thread. A string is the path of a rule file or of a folder of `*.rules`.
 * Wrong rules reject with a `SourceError`.
 *
 * @example
 * const rules = await compileRules({ text: 'stock == AAPL and price > 300 : fwd(apple)' });
 */
export async function compileRules(
  rules: string | RuleText | readonly (string | RuleText)[],
  options: CompileOptions = {},
): Promise<CompiledRules> {
  return (await import('./tools/library/compile-rules.js')).compileRules([rules].flat(), options);
}

/**
 * Runs compiled rules over a feed file or capture. A cut or corrupt one rejects with a `DamageError`, once all its
 * whole messages have been written.
 *
 * @example
 * const { ports } = await filterFile(rules, { input: 'day.itch.gz', out: 'ports' });
 */
export async function filterFile(rules: CompiledRules, options: FilterOptions): Promise<FilterResult> {
  return (await import('./tools/library/filter-with-rules.js')).filterWithRules(rules, options);
}

/**
 * Starts a switch on threads of its own, and resolves once it listens.
 *
 * @example
 * const running = await startSwitch({ rules: ['subscribers'], feeds: ['udp://127.0.0.1:31000'] });
 */
export async function startSwitch(options: SwitchOptions): Promise<Switch> {
  return (await import('./switch/start-switch.js')).startSwitch(options);
}

/**
 * Receives a MoldUDP64 stream, from one URL or an A/B pair, on a thread of its own. It resolves once it listens.
 *
 * @example
 * for await (const message of await subscribe('udp://127.0.0.1:31001')) console.log(message.symbol);
 */
export async function subscribe(
  url: string | readonly string[],
  options: SubscribeOptions = {},
): Promise<Subscription> {
  return (await import('./client/subscribe.js')).subscribe(url, options);
}

import { UserError } from '../common/errors.js';
import type { Instance } from './instance.js';
import { Control, Fault } from './layout/memory.js';
import { MAX_BOOK_GROUP_MEMBERS, MAX_LIVE_ORDERS, MAX_SYMBOLS, MAX_WINDOW_BYTES } from './limits.js';
import type { PreparedProgram } from './prepare.js';

/** Each may be set below the one in limits.ts. */
export interface Limits {
  readonly symbols?: number;
  readonly orders?: number;
  readonly windowBytes?: number;
  readonly groupMembers?: number;
}

export function setLimits({ view }: Instance, limits: Limits): void {
  view.setUint32(Control.MaxSymbols, limits.symbols ?? MAX_SYMBOLS, true);
  view.setUint32(Control.MaxOrders, limits.orders ?? MAX_LIVE_ORDERS, true);
  view.setUint32(Control.MaxWindowBytes, limits.windowBytes ?? MAX_WINDOW_BYTES, true);
  view.setUint32(Control.MaxGroupMembers, limits.groupMembers ?? MAX_BOOK_GROUP_MEMBERS, true);
}

function describe(instance: Instance, { aggregateLabels }: PreparedProgram): string {
  switch (instance.kernel.fault()) {
    case Fault.Symbols:
      return `the feed has more distinct symbols than the limit of ${instance.word(Control.MaxSymbols)}`;
    case Fault.Orders:
      return `the feed has more live orders than the limit of ${instance.word(Control.MaxOrders)}`;
    case Fault.Groups:
      return `live orders went to so many different sets of book ports that these pass the limit of ${instance.word(Control.MaxGroupMembers)} members in all`;
    case Fault.Windows: {
      const label = Buffer.from(aggregateLabels).toString().split('\n')[instance.kernel.faultyAggregate()];
      return (
        `the aggregates' windows passed their memory limit of ${instance.word(Control.MaxWindowBytes) / 2 ** 20} MiB while feeding ` +
        `${label}; use shorter or tumbling windows, or narrower conditions beside them`
      );
    }
    default:
      return "the rules, windows and orders together have filled the engine's memory, which is at most 4 GiB";
  }
}

/** Why the kernel has stopped. */
export function faultError(instance: Instance, program: PreparedProgram): UserError {
  return new UserError(describe(instance, program));
}

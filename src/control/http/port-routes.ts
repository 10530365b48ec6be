import { UsageError } from '../../common/errors.js';
import { ClusterUnavailable } from '../../switch/cluster/protocol/world.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import { ApiError, Status } from '../api/api-error.js';
import { qualifyFor } from '../names.js';
import { viewPort } from '../observe/views.js';
import { PendingChanges } from './pending.js';
import type { Route } from './router.js';

export function portRoutes(running: ManagedSwitch): Route[] {
  const pending = new PendingChanges();
  return (['pause', 'resume'] as const).map((action) => ({
    method: 'POST',
    path: `/v1/ports/*:${action}`,
    guarded(exchange, caller, given) {
      const name = qualifyFor(caller, given);
      // The switch's own refusal might suggest another team's port.
      const missing = new ApiError(Status.notFound, `there is no port ${name}`);
      return pending.hold(caller, 0, async () => {
        await running[action](name).catch((error: unknown) => {
          if (error instanceof ClusterUnavailable) throw new ApiError(Status.unavailable, error.message);
          throw error instanceof UsageError ? missing : error;
        });
        const port = running.counters().ports.find((each) => each.name === name);
        if (port === undefined) throw missing;
        exchange.reply('Port', viewPort(port, caller));
      });
    },
  }));
}

import type { SoupOutage } from '../../io/transport/soup-line.js';
import type { ServerEvents } from '../../io/tcp/server-thread.js';
import { lineName } from '../telemetry/counters.js';
import type { Occurrence } from '../telemetry/events.js';

type Report = (event: Occurrence) => void;

export function streamEvents(report: Report): ServerEvents {
  return {
    onCutOff(peer, port) {
      const message = `a Soup client${port ? ` of port ${port}` : ''} fell behind the rewind memory, and was cut off`;
      report({ level: 'warning', kind: 'soup-cut-off', port, message, detail: `from ${peer}` });
    },
    onFailure: (message) => report({ level: 'error', kind: 'worker-died', message }),
  };
}

/** Reports a Soup line's logins, and each new reason why it is not logged in. */
export function outageReporter(report: Report): (index: number, outage: SoupOutage | undefined) => void {
  const reasons: (string | undefined)[] = [];
  return (index, outage) => {
    const line = lineName(index);
    if (outage === undefined)
      report({ level: 'info', kind: 'soup-login', line, message: `line ${line} is logged in` });
    else if (outage.reason !== reasons[index]) {
      const message = `line ${line} is not logged in, and tries again: ${outage.reason}`;
      report({ level: 'warning', kind: 'soup-outage', line, message });
    }
    reasons[index] = outage?.reason;
  };
}

// The main module of a CompileProcess. It ends when its parent does, since nothing else keeps it alive.
import { errorMessage, UserError } from '../../common/errors.js';
import { SourceError } from '../../common/source.js';
import { admit } from './admit.js';
import { combine } from './combine.js';
import type { JobReply, JobRequest, Jobs } from './jobs.js';

const jobs: Jobs = { admit, combine };

async function perform({ job, args }: JobRequest): Promise<JobReply> {
  try {
    return { outcome: 'done', result: await (jobs[job] as (...args: unknown[]) => unknown)(...args) };
  } catch (error) {
    const message = errorMessage(error);
    if (!(error instanceof UserError)) return { outcome: 'failed', message };
    return {
      outcome: 'refused',
      message,
      diagnostics: error instanceof SourceError ? error.diagnostics : [],
    };
  }
}

process.on('message', (request: JobRequest) => {
  void perform(request).then((reply) => process.send?.(reply));
});
// A terminal or a service manager signals the whole group, and these are meant for the switch.
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM']) process.on(signal, () => undefined);

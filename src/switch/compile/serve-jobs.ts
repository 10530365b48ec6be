import { errorMessage, UserError } from '../../common/errors.js';
import { postError } from '../posted-error.js';
import type { JobReply, JobRequest, JobTable } from './job-process.js';

/** Makes this process the child of a `JobProcess`. It ends when its parent does, since nothing else keeps it alive. */
export function serveJobs<Jobs extends JobTable<Jobs>>(jobs: Jobs): void {
  const perform = async ({ job, args }: JobRequest): Promise<JobReply> => {
    try {
      return { outcome: 'done', result: await jobs[job as keyof Jobs](...(args as never[])) };
    } catch (error) {
      if (error instanceof UserError) return { outcome: 'refused', error: postError(error) };
      return { outcome: 'failed', message: errorMessage(error) };
    }
  };
  process.on('message', (request: JobRequest) => {
    void perform(request).then((reply) => process.send?.(reply));
  });
  // A terminal or a service manager signals the whole group, and these are meant for the switch.
  for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM', 'SIGUSR2']) process.on(signal, () => undefined);
}

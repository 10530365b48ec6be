import type { UserError } from '../../common/errors.js';
import { SourceError } from '../../common/source.js';
import { type JobLimits, JobProcess, Stopping } from '../../switch/compile/job-process.js';
import { ApiError, Status } from '../api/api-error.js';
import type { Jobs } from './jobs.js';

/** Compiles teams' rules. Wrong rules and passed limits reject with an `ApiError`. */
export class CompileProcess extends JobProcess<Jobs> {
  constructor(limits: JobLimits) {
    super(new URL('child.js', import.meta.url), limits);
    this.makeWay();
  }

  protected override reword(error: UserError): UserError {
    if (error instanceof Stopping) return new ApiError(Status.unavailable, error.message);
    return new ApiError(
      Status.wrongRules,
      error.message,
      error instanceof SourceError ? error.diagnostics : [],
    );
  }
}

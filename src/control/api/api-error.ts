import { UserError } from '../../common/errors.js';
import type { Diagnostic } from './messages.js';

export const Status = {
  badRequest: 400,
  unauthorized: 401,
  forbidden: 403,
  notFound: 404,
  wrongMethod: 405,
  conflict: 409,
  tooLarge: 413,
  wrongMediaType: 415,
  wrongRules: 422,
  tooManyRequests: 429,
  failed: 500,
  unavailable: 503,
} as const;

const USAGE_FAULTS: readonly number[] = [
  Status.badRequest,
  Status.conflict,
  Status.tooLarge,
  Status.wrongRules,
];

/** A refusal whose message is fit for the caller to see. No other error's message leaves the server. */
export class ApiError extends UserError {
  constructor(
    readonly status: number,
    message: string,
    readonly diagnostics: readonly Diagnostic[] = [],
  ) {
    super(message, USAGE_FAULTS.includes(status) ? 2 : 1);
  }
}

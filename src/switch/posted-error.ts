import { errorMessage, UserError } from '../common/errors.js';
import { type Diagnostic, SourceError } from '../common/source.js';

/** An error as plain data, since a posted error loses its class and its fields. */
export interface PostedError {
  readonly failure: string;
  readonly exitStatus: 1 | 2;
  readonly diagnostics: readonly Diagnostic[] | undefined;
  /** Only of a failure that was unexpected. It becomes the `cause` of the revived error. */
  readonly stack?: string;
}

export function postError(error: unknown): PostedError {
  return {
    failure: errorMessage(error),
    exitStatus: error instanceof UserError ? error.exitStatus : 1,
    diagnostics: error instanceof SourceError ? error.diagnostics : undefined,
    stack: error instanceof Error && !(error instanceof UserError) ? error.stack : undefined,
  };
}

export function reviveError({ failure, exitStatus, diagnostics, stack }: PostedError): UserError {
  const error = diagnostics === undefined ? new UserError(failure, exitStatus) : new SourceError(diagnostics);
  if (stack !== undefined) error.cause = stack;
  return error;
}

/** What `act` threw, if it did. */
export function attempt(act: () => unknown): PostedError | undefined {
  try {
    act();
    return undefined;
  } catch (error) {
    return postError(error);
  }
}

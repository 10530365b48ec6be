import { UsageError } from '../common/errors.js';

/** The rules took more time or memory to compile than was allowed. */
export class CompileLimitError extends UsageError {}

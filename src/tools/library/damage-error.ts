import { UserError } from '../../common/errors.js';
import type { FilterResult } from './types.js';

/** The input is cut or corrupt. `result` and the ports' files cover every whole message before the damage. */
export class DamageError extends UserError {
  constructor(
    message: string,
    readonly result: FilterResult,
  ) {
    super(message);
  }
}

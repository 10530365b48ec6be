import { UserError } from '../common/errors.js';
import { describeLoss, type Loss } from './updates.js';

/** A subscription that has no `onLoss` has lost messages. */
export class LossError extends UserError {
  constructor(readonly loss: Loss) {
    super(describeLoss(loss));
  }
}

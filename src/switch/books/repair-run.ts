import { BLOCK_PREFIX_BYTES, Origin } from '../../common/blocks.js';
import { bodyEnd, RECORD_BODY } from '../../common/log-record.js';
import * as itch from './itch.js';
import { REPAIR_MESSAGES_PER_STEP } from './limits.js';
import { RecordList } from './record-list.js';
import type { RepairSteps } from './repair-steps.js';

/** A D is the shortest message about an order. */
const MIN_BLOCK_BYTES = BLOCK_PREFIX_BYTES + itch.LENGTHS[itch.DELETE];
const NO_ORIGIN = new Origin();

/** The worker's side of a repair. It keeps the feed from the place for which a plan was asked, and paces the steps. */
export class RepairRun {
  /** Undefined until the plan has come. */
  steps: RepairSteps | undefined = undefined;
  private readonly feed = new RecordList();
  private readonly cursor = this.feed.cursor();
  private newBytes = 0;

  /** `id` is that of the `check` decision. */
  constructor(readonly id: number) {}

  noteBlocks(view: DataView, start: number, end: number): void {
    this.feed.addMessages(view, start, end, NO_ORIGIN);
    if (this.steps !== undefined) this.newBytes += end - start;
  }

  /**
   * The next part of the repair, or undefined while it is catching up with the feed. Each call reads more than the
   * feed added, so it does catch up.
   */
  step(steps: RepairSteps): Uint8Array[] | undefined {
    const { cursor } = this;
    const max = REPAIR_MESSAGES_PER_STEP + Math.ceil(this.newBytes / MIN_BLOCK_BYTES);
    this.newBytes = 0;
    for (let bytes = 0; cursor.hasRecord(); cursor.advance()) {
      if (bytes >= max * MIN_BLOCK_BYTES) return undefined;
      const [start, end] = [cursor.at + RECORD_BODY, bodyEnd(cursor.view, cursor.at)];
      steps.follow(cursor.view, start, end);
      bytes += end - start;
    }
    return steps.take(max);
  }
}

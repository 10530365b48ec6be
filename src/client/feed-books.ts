import type { BlockSink, Origin } from '../common/blocks.js';
import { UsageError } from '../common/errors.js';
import { compile } from '../compiler/compile.js';
import { Engine } from '../engine/engine.js';
import { prepare } from '../engine/prepare.js';
import type { Format } from '../format/format.js';
import { parseRules } from '../rules/parse-rules.js';

/** Every live order of a feed and each symbol's state, in an engine that has no rules. */
export class FeedBooks implements BlockSink {
  readonly engine: Engine;

  constructor(format: Format) {
    if (format.book === undefined)
      throw new UsageError('this format has no @book messages, so it has no books');
    const { program } = compile(parseRules([], format));
    this.engine = new Engine(prepare(program), { books: true });
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    let at = start;
    do at = this.engine.matchBlocks(view, at, end, origin);
    while (this.engine.paused);
    return at;
  }

  startSession(): void {
    this.engine.reset();
  }

  /** Runs of blocks. */
  *snapshot(): Generator<Uint8Array, void> {
    const scan = this.engine.snapshot();
    for (let blocks = scan.read(); blocks !== undefined; blocks = scan.read()) yield blocks;
  }
}

// Matches one message in two halves, between which the host can look at all that the rules see.
import { Region } from '../layout/memory';
import { Aggregate, Variable } from '../layout/state';
import { Tables } from '../layout/tables';
import { exactDenominator, exactNumerator } from './aggregates/slot';
import { publishCurrent } from './aggregates/update';
import { noteRef } from './book/route';
import { decodeOne } from './decode/decode';
import { accessTo, append, hasField, Message, readField } from './decode/message';
import { holds } from './match/compare';
import { fitDispatch, lookUp } from './match/dispatch';
import { beginMessage, endMessage } from './match/in-order';
import { addResults, clearResults } from './match/results';
import { memberOf } from './match/sets';
import { currentValue, exactValue } from './match/variables';
import { step } from './match/walk';
import { state, tableWord } from './state';
import { LEFT, RIGHT, setUnsigned } from './wide';

const message = changetype<Message>(Region.Messages);

/** Decodes the next block and updates its aggregates. Returns false if it is malformed. */
export function beginInspection(): bool {
  clearResults();
  if (!decodeOne(message)) return false;
  if (!fitDispatch()) return false;
  state.messages++;
  state.wantedEnd = append(Region.Wanted, message, true);
  message.slot = 0;
  noteRef(message);
  message.target = lookUp(state.tables, message);
  beginMessage(state.tables, message);
  return true;
}

export function endInspection(): void {
  endMessage(state.tables, message);
  addResults();
}

export function inspectStep(target: u32): u32 {
  return step(state.tables, message, target);
}

export function inspectComparison(index: u32): bool {
  return (
    holds(
      state.tables,
      state.tables + memberOf(state.tables + tableWord(Tables.Comparisons), index),
      message,
    ) !== 0
  );
}

/** Writes the value to the first wide integer, or returns false if the message lacks the field at this offset. */
export function inspectField(field: usize): bool {
  const access = accessTo(state.tables + field, message);
  if (!hasField(message, access)) return false;
  setUnsigned(LEFT, readField(message, access));
  return true;
}

/** Writes the value to the first wide integer. */
export function inspectVariable(index: u32): void {
  exactValue(
    currentValue(state.tables + tableWord(Tables.Variables) + index * Variable.Bytes, message.now),
    LEFT,
  );
}

/** Writes the numerator and the denominator to the first two wide integers, or returns false if it has no value. */
export function inspectAggregate(index: u32): bool {
  const aggregate = state.tables + tableWord(Tables.Aggregates) + index * Aggregate.Bytes;
  if (!publishCurrent(aggregate, message)) return false;
  exactNumerator(aggregate, LEFT);
  exactDenominator(aggregate, RIGHT);
  return true;
}

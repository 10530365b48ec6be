import { sharedCopy, sharedFloats } from './arrays.js';
import { limbsOf, type WideInteger } from './wide-integer.js';

/** Integers of any size, each as the nearest double and in full. */
export interface Constants {
  readonly nearest: Float64Array;
  readonly limbStarts: Int32Array;
  readonly limbs: Int32Array;
}

export function lowerConstants(values: readonly bigint[]): Constants {
  const nearest = sharedFloats(values.length);
  const limbStarts = [0];
  const limbs: number[] = [];
  values.forEach((value, index) => {
    nearest[index] = Number(value);
    limbStarts.push(limbs.push(...limbsOf(value)));
  });
  return { nearest, limbStarts: sharedCopy(limbStarts), limbs: sharedCopy(limbs) };
}

export function readConstant(constants: Constants, index: number, into: WideInteger): WideInteger {
  return into.setLimbs(constants.limbs, constants.limbStarts[index], constants.limbStarts[index + 1]);
}

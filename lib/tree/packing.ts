/**
 * For what is kept of every file. A number beyond 32 bits costs an object of its own, 16 bytes on top of its field, so
 * a 52-bit stamp is held as two small ones, and the upper of those has 12 bits to spare.
 */
const WORD = 2 ** 32;
const SPARE_BITS = 12;

export function lowOf(value: number): number {
  return value | 0;
}

export function highOf(stamp: number, spare = 0): number {
  return stamp / WORD << SPARE_BITS | spare;
}

export function stampFrom(high: number, low: number): number {
  return (high >>> SPARE_BITS) * WORD + (low >>> 0);
}

export function spareIn(high: number): number {
  return high & (1 << SPARE_BITS) - 1;
}

/** The same value, in the form that takes no object if it is small. */
export function compact(value: number): number {
  return (value | 0) === value ? value | 0 : value;
}

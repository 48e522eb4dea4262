import { ITEM_COST, type Steps, spend } from "./steps.js";

/** The built-in sort cannot yield, so a longer list is sorted in parts that are then merged. */
const MAX_NATIVE_SORT_ITEMS = 2048;

function* merge(a: string[], b: string[]): Steps<string[]> {
  const merged: string[] = [];
  let inA = 0;
  let inB = 0;
  while (inA < a.length && inB < b.length) {
    merged.push(((a[inA] as string) <= (b[inB] as string) ? a[inA++] : b[inB++]) as string);
    if (spend(ITEM_COST / 4)) yield;
  }
  return merged.concat(a.slice(inA), b.slice(inB));
}

/** A sorted copy, by UTF-16 code unit. */
export function* sortTexts(texts: readonly string[]): Steps<string[]> {
  if (texts.length <= MAX_NATIVE_SORT_ITEMS) {
    if (spend(texts.length * ITEM_COST)) yield;
    return texts.toSorted();
  }
  const half = texts.length >> 1;
  return yield* merge(yield* sortTexts(texts.slice(0, half)), yield* sortTexts(texts.slice(half)));
}

/** Binary search: the index of the first entry that does not sort before `text`, or the length if there is none. */
export function lowerBound(sorted: readonly string[], text: string): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] as string) < text) low = middle + 1;
    else high = middle;
  }
  return low;
}

import { ITEM_COST, type Steps, spend } from "./steps.js";

/** Chosen at each start, so that nobody can write a list whose hashes collide. */
const SEED = (Math.random() * 2 ** 32) | 0;

export function hashOf(text: string): number {
  let hash = SEED;
  for (let at = 0; at < text.length; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x5bd1e995);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** Three of a word's 32 bits, chosen by a hash. */
function patternOf(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1);
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17));
}

/** The smallest power of two that is at least `least`. */
function powerOfTwo(least: number): number {
  return 2 ** Math.ceil(Math.log2(least));
}

/**
 * The values of a long `$in`, as a set of canonical texts. It keeps them in one string and a few typed arrays. A `Set`
 * would take several times the memory, and millions of small strings make the garbage collector stop the process.
 */
export class LongList {
  readonly size: number;
  /** All the texts, end to end. The nth runs from `#starts[n]` to `#starts[n + 1]`. */
  readonly #texts: string;
  readonly #starts: Uint32Array;
  /** A hash table with linear probing. A slot holds a text's number plus one, or zero. */
  readonly #slots: Uint32Array;
  /** A Bloom filter with one word for each hash. It is far smaller than the table, and rules out most look-ups. */
  readonly #bits: Int32Array;

  private constructor(texts: readonly string[]) {
    this.size = texts.length;
    this.#texts = texts.join("");
    this.#starts = new Uint32Array(texts.length + 1);
    this.#slots = new Uint32Array(powerOfTwo(texts.length * 1.5));
    this.#bits = new Int32Array(powerOfTwo(Math.ceil(texts.length / 2)));
  }

  /** The texts must be distinct, and there must be at least one. */
  static *of(texts: readonly string[]): Steps<LongList> {
    const list = new LongList(texts);
    for (const [number, text] of texts.entries()) {
      list.#add(number, text);
      if (spend(ITEM_COST / 2 + text.length)) yield;
    }
    return list;
  }

  #add(number: number, text: string): void {
    const hash = hashOf(text);
    this.#starts[number + 1] = (this.#starts[number] as number) + text.length;
    const word = hash & (this.#bits.length - 1);
    this.#bits[word] = (this.#bits[word] as number) | patternOf(hash);
    const mask = this.#slots.length - 1;
    let slot = hash & mask;
    while (this.#slots[slot] !== 0) slot = (slot + 1) & mask;
    this.#slots[slot] = number + 1;
  }

  textAt(number: number): string {
    return this.#texts.slice(this.#starts[number], this.#starts[number + 1]);
  }

  #has(text: string, hash: number): boolean {
    const mask = this.#slots.length - 1;
    for (let slot = hash & mask; this.#slots[slot] !== 0; slot = (slot + 1) & mask) {
      if (this.textAt((this.#slots[slot] as number) - 1) === text) return true;
    }
    return false;
  }

  /** Whether it holds any of `texts`, whose hashes are given in the same order. */
  hasAny(texts: readonly string[], hashes: Int32Array): boolean {
    const bits = this.#bits;
    const mask = bits.length - 1;
    for (let at = 0; at < hashes.length; at++) {
      const hash = hashes[at] as number;
      const pattern = patternOf(hash);
      if (((bits[hash & mask] as number) & pattern) === pattern && this.#has(texts[at] as string, hash)) return true;
    }
    return false;
  }
}

import { ITEM_COST, type Steps, spend } from "./steps.js";

// A compact set for the values of a long `$in` list, which can hold many thousands.

/** Random for each process, so that nobody can craft a list whose hashes collide. */
const SEED = (Math.random() * 2 ** 32) | 0;

function hashOf(text: string): number {
  let hash = SEED;
  for (let at = 0; at < text.length; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x5bd1e995);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** The three bits that a hash sets in its 32-bit word of the Bloom filter. */
function bloomBits(hash: number): number {
  const mixed = Math.imul(hash, 0x9e3779b1);
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17));
}

/** The smallest power of two that is at least `least`. */
function nextPowerOfTwo(least: number): number {
  return 2 ** Math.ceil(Math.log2(least));
}

/** An event's values, ready to be looked up in a `PackedTextSet`. `hashes[n]` is the hash of `texts[n]`. */
export interface HashedTexts {
  texts: string[];
  hashes: Int32Array;
}

/**
 * Hashes the texts, and orders them by the top bits of their hashes. Looking them up in that order reads a set's Bloom
 * filter from start to end, which is several times faster than random access.
 */
export function* hashTexts(texts: ReadonlySet<string>): Steps<HashedTexts> {
  const bits = Math.min(10, Math.ceil(Math.log2(texts.size + 2)));
  const buckets: { text: string; hash: number }[][] = Array.from({ length: 2 ** bits }, () => []);
  for (const text of texts) {
    const hash = hashOf(text);
    buckets[hash >>> (32 - bits)]?.push({ text, hash });
    if (spend(ITEM_COST / 2 + text.length)) yield;
  }
  const hashed: HashedTexts = { texts: [], hashes: new Int32Array(texts.size) };
  for (const bucket of buckets) {
    for (const { text, hash } of bucket) hashed.hashes[hashed.texts.push(text) - 1] = hash;
    if (spend((bucket.length * ITEM_COST) / 8)) yield;
  }
  return hashed;
}

/**
 * A read-only set of canonical texts (see json/canonical.ts), packed into one string and a few typed arrays. A `Set`
 * would take several times the memory, and millions of small strings cause long garbage collection pauses.
 */
export class PackedTextSet {
  readonly size: number;
  /** All the texts, end to end. The nth runs from `#starts[n]` to `#starts[n + 1]`. */
  readonly #texts: string;
  readonly #starts: Uint32Array;
  /** A hash table with linear probing. A slot holds a text's index plus one, or zero if it is empty. */
  readonly #slots: Uint32Array;
  /** A Bloom filter in which each hash touches one word. It is far smaller than the table, and answers most misses. */
  readonly #bits: Int32Array;
  /** `hash >>> #shift` is the index of the hash's word in the Bloom filter. */
  readonly #shift: number;

  private constructor(texts: readonly string[]) {
    this.size = texts.length;
    this.#texts = texts.join("");
    this.#starts = new Uint32Array(texts.length + 1);
    this.#slots = new Uint32Array(nextPowerOfTwo(texts.length * 1.5));
    this.#bits = new Int32Array(nextPowerOfTwo(Math.max(2, texts.length / 2)));
    this.#shift = 32 - Math.log2(this.#bits.length);
  }

  /** The texts must be distinct, and there must be at least one. */
  static *of(texts: readonly string[]): Steps<PackedTextSet> {
    const list = new PackedTextSet(texts);
    for (const [number, text] of texts.entries()) {
      list.#add(number, text);
      if (spend(ITEM_COST / 2 + text.length)) yield;
    }
    return list;
  }

  #add(number: number, text: string): void {
    const hash = hashOf(text);
    this.#starts[number + 1] = (this.#starts[number] as number) + text.length;
    const word = hash >>> this.#shift;
    this.#bits[word] = (this.#bits[word] as number) | bloomBits(hash);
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

  hasAny({ texts, hashes }: HashedTexts): boolean {
    const bits = this.#bits;
    const shift = this.#shift;
    for (let at = 0; at < hashes.length; at++) {
      const hash = hashes[at] as number;
      const pattern = bloomBits(hash);
      if (((bits[hash >>> shift] as number) & pattern) === pattern && this.#has(texts[at] as string, hash)) return true;
    }
    return false;
  }
}

import { randomFillSync } from "node:crypto";
import type { DeliveryKey } from "./delivery-key.js";
import { parseDeliveryUuid } from "./delivery-uuid.js";

export type { DeliveryKey };

/** Crockford's base 32. The digits are in ASCII order, so numbers of equal width sort correctly as text. */
const DIGITS = "0123456789abcdefghjkmnpqrstvwxyz";
const DELIVERY_ID = new RegExp(`^(?:dlv|del)_([${DIGITS}]{9})([${DIGITS}]{9})([${DIGITS}]{6})$`);

const entropy = Buffer.alloc(4096);
let used = entropy.length;

function encode(value: number, width: number): string {
  let text = "";
  for (let rest = value; text.length < width; rest = Math.floor(rest / 32)) text = DIGITS.charAt(rest % 32) + text;
  return text;
}

function decode(text: string): number {
  return [...text].reduce((value, digit) => value * 32 + DIGITS.indexOf(digit), 0);
}

/**
 * Returns `<prefix>_`, then the time, then 80 random bits. Ids that sort by time are inserted at the end of an index,
 * which touches fewer pages.
 */
export function mintId(prefix: string, now: number): string {
  if (used === entropy.length) {
    randomFillSync(entropy);
    used = 0;
  }
  let text = `${prefix}_${encode(now, 10)}`;
  for (const end = used + 16; used < end; used++) text += DIGITS.charAt(entropy.readUInt8(used) % 32);
  return text;
}

/** A delivery's id encodes its primary key, so the id needs no column and no index of its own. */
export function deliveryId(key: DeliveryKey): string {
  return `dlv_${encode(key.createdAt, 9)}${encode(key.eventSeq, 9)}${encode(key.endpointKey, 6)}`;
}

/** Also reads the forms in which vendors' routes show the same key: a UUID, or with the prefix `del_`. */
export function parseDeliveryId(id: string): DeliveryKey | undefined {
  const [, createdAt, eventSeq, endpointKey] = DELIVERY_ID.exec(id) ?? [];
  if (!createdAt || !eventSeq || !endpointKey) return parseDeliveryUuid(id);
  return { createdAt: decode(createdAt), eventSeq: decode(eventSeq), endpointKey: decode(endpointKey) };
}

import { randomFillSync } from "node:crypto";

/** Crockford's base 32, which sorts as it counts. */
const DIGITS = "0123456789abcdefghjkmnpqrstvwxyz";
const DELIVERY_ID = new RegExp(`^dlv_([${DIGITS}]{9})([${DIGITS}]{9})([${DIGITS}]{6})$`);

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

/** `<prefix>_`, the time, and 80 random bits. Ids that sort by time keep their index's writes on one page. */
export function mintId(prefix: string, now: number): string {
  if (used === entropy.length) {
    randomFillSync(entropy);
    used = 0;
  }
  let text = `${prefix}_${encode(now, 10)}`;
  for (const end = used + 16; used < end; used++) text += DIGITS.charAt(entropy.readUInt8(used) % 32);
  return text;
}

export interface DeliveryKey {
  eventSeq: number;
  endpointKey: number;
  /** Keeps an id unique when a restored database counts through the same sequence numbers again. */
  createdAt: number;
}

/** A delivery's id spells its primary key, so it needs no column and no index. */
export function deliveryId(key: DeliveryKey): string {
  return `dlv_${encode(key.createdAt, 9)}${encode(key.eventSeq, 9)}${encode(key.endpointKey, 6)}`;
}

export function parseDeliveryId(id: string): DeliveryKey | undefined {
  const [, createdAt, eventSeq, endpointKey] = DELIVERY_ID.exec(id) ?? [];
  if (!createdAt || !eventSeq || !endpointKey) return undefined;
  return { createdAt: decode(createdAt), eventSeq: decode(eventSeq), endpointKey: decode(endpointKey) };
}

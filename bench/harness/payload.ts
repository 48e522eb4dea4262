import { createHash } from "node:crypto";

export const EVENT_TYPE = "order.paid";

/**
 * Each event's number follows this marker in its data. The number has a fixed width, so that it can be written and read
 * without parsing JSON.
 */
const MARKER = Buffer.from('"bench_n":"');
const DIGITS = 10;

/**
 * JSON of exactly `bytes` bytes. It is shaped like an order, so that parsing and compressing it have a realistic cost.
 */
export function orderData(bytes: number): string {
  const opening = `{${MARKER}${"0".repeat(DIGITS)}","status":"paid","items":[`;
  const closing = (note: string): string => `],"note":"${note}"}`;
  let items = "";
  for (let line = 1; ; line++) {
    const sku = createHash("sha256").update(String(line)).digest("hex").slice(0, 24);
    const item = JSON.stringify({ sku, name: `Item ${line}`, quantity: 1 + (line % 5), price_cents: 199 * line });
    const longer = items ? `${items},${item}` : item;
    if (opening.length + longer.length + closing("").length > bytes) break;
    items = longer;
  }
  return opening + items + closing("x".repeat(bytes - opening.length - items.length - closing("").length));
}

/** Where each event's number goes in a request. */
export function numberOffsets(bytes: Buffer): number[] {
  const offsets: number[] = [];
  for (let at = bytes.indexOf(MARKER); at >= 0; at = bytes.indexOf(MARKER, at + 1)) offsets.push(at + MARKER.length);
  return offsets;
}

export function writeNumber(bytes: Buffer, offset: number, event: number): void {
  bytes.write(String(event).padStart(DIGITS, "0"), offset, "latin1");
}

export function readNumber(body: Buffer): number {
  const at = body.indexOf(MARKER);
  return at < 0 ? Number.NaN : Number(body.toString("latin1", at + MARKER.length, at + MARKER.length + DIGITS));
}

export function withNumber(data: string, event: number): Buffer {
  const bytes = Buffer.from(data);
  for (const offset of numberOffsets(bytes)) writeNumber(bytes, offset, event);
  return bytes;
}

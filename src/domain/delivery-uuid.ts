import type { DeliveryKey } from "./delivery-key.js";

/*
 * A delivery's id in the form of a UUID, for vendors' APIs that promise one. It is of version 8, whose layout is free.
 * Its 30 free hex digits hold the same key as the usual id does: 45, 45 and 30 bits.
 */

const UUID = /^([0-9a-f]{8})-([0-9a-f]{4})-8([0-9a-f]{3})-8([0-9a-f]{3})-([0-9a-f]{12})$/;

export function deliveryUuid({ createdAt, eventSeq, endpointKey }: DeliveryKey): string {
  const bits = (BigInt(createdAt) << 75n) | (BigInt(eventSeq) << 30n) | BigInt(endpointKey);
  const digits = bits.toString(16).padStart(30, "0");
  return digits.replace(/^(.{8})(.{4})(.{3})(.{3})/, "$1-$2-8$3-8$4-");
}

export function parseDeliveryUuid(id: string): DeliveryKey | undefined {
  const digits = UUID.exec(id)?.slice(1).join("");
  if (digits === undefined) return undefined;
  const bits = BigInt(`0x${digits}`);
  return {
    createdAt: Number(bits >> 75n),
    eventSeq: Number(BigInt.asUintN(45, bits >> 30n)),
    endpointKey: Number(BigInt.asUintN(30, bits)),
  };
}

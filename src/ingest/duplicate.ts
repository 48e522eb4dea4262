import { canonical } from "../domain/json/canonical.js";
import { depthOf, spanOf } from "../domain/json/read.js";
import { Problem } from "../domain/problem.js";
import type { NewEvent } from "../store/batch.js";
import type { Db } from "../store/store.js";
import type { Published } from "./publisher.js";

/** Comparing by meaning reads a value once for each level, so deeper values must match to the byte. */
const DEEPEST_COMPARED = 32;

/** A publisher that tries again may serialise the same value another way. */
function sameJson(a: Buffer, b: Buffer): boolean {
  if (a.equals(b)) return true;
  if ([a, b].some((bytes) => depthOf(bytes, spanOf(bytes)) > DEEPEST_COMPARED)) return false;
  return canonical(a, spanOf(a)) === canonical(b, spanOf(b));
}

/** The answer to an event whose id or key is taken, or undefined where retention has just removed the first. */
export async function answerDuplicate(
  db: Db,
  { tenantKey, event, idempotencyKey }: NewEvent,
): Promise<Published | undefined> {
  const first = await db
    .selectFrom("events")
    .select(["id", "type", "environment", "attributes", "data", "delivery_count"])
    .where("tenant_key", "=", tenantKey)
    .where(idempotencyKey === null ? "id" : "idempotency_key", "=", idempotencyKey ?? event.id)
    .executeTakeFirst();
  if (!first) return undefined;
  const differing = Object.entries({
    type: first.type === event.type,
    data: sameJson(first.data, event.data),
    environment: first.environment === event.environment,
    attributes: sameJson(Buffer.from(first.attributes ?? "{}"), Buffer.from(event.attributes ?? "{}")),
  }).flatMap(([field, same]) => (same ? [] : field));
  if (differing.length === 0) return { id: first.id, deliveries: first.delivery_count, duplicate: true };
  const path = idempotencyKey === null ? "id" : "Idempotency-Key";
  const message = `already belongs to an event that differs in its ${differing.join(" and ")}. Use a new one for a new event.`;
  throw new Problem(409, "conflict", `${path}: ${message}`, { errors: [{ path, message }] });
}

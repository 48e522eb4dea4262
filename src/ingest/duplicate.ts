// A publish whose id or idempotency key is already in use is either a retry, which gets the original event's result, or
// a different event, which gets a 409. This file tells them apart.

import { sql } from "kysely";
import { canonicalInSteps } from "../domain/json/canonical.js";
import { depthOf, spanOf } from "../domain/json/read.js";
import { Problem, unavailable } from "../domain/problem.js";
import { type Steps, spend } from "../domain/steps.js";
import type { Published } from "../runtime/publisher.js";
import { inSlices } from "../runtime/slices.js";
import type { NewEvent } from "../store/batch.js";
import type { Db } from "../store/store.js";
import type { Row } from "../store/tables.js";
import type { PendingPublish, RoutedPublish, TenantQueue } from "./tenant-queue.js";

/** Comparing by meaning reads a value once for each level of nesting, so deeper values must match byte for byte. */
const MAX_COMPARED_DEPTH = 32;
/** One query finds this many original events. It returns data up to `SMALL_DATA_BYTES`; larger data is read singly. */
const EVENTS_PER_QUERY = 100;
const SMALL_DATA_BYTES = 8192;
/** A publish is refused once its original has been missing this many times, so that it cannot be retried for ever. */
const MAX_MISSING_ORIGINALS = 3;

const COLUMNS = ["id", "idempotency_key", "type", "environment", "attributes", "delivery_count"] as const;
/** `erased_at` is read only with small data, which erased data is: SQLite would read through large data to reach it. */
type Original = Pick<Row<"events">, (typeof COLUMNS)[number] | "erased_at"> & { data: Buffer | null };

/** The result for a retry, a 409 for an event that differs, or undefined if retention has just deleted the original. */
type Comparison = Published | Problem | undefined;

/** Whether two JSON texts hold the same value. A publisher that retries may serialise it differently. */
function* sameMeaning(a: Buffer, b: Buffer): Steps<boolean> {
  for (const bytes of [a, b]) {
    if (depthOf(bytes, spanOf(bytes)) > MAX_COMPARED_DEPTH) return false;
    if (spend(bytes.length)) yield;
  }
  return (yield* canonicalInSteps(a, spanOf(a))) === (yield* canonicalInSteps(b, spanOf(b)));
}

async function findBy(
  db: Db,
  tenantKey: number,
  column: "id" | "idempotency_key",
  values: string[],
): Promise<Map<string | null, Original>> {
  if (values.length === 0) return new Map();
  const isSmall = sql`length(data) <= ${sql.lit(SMALL_DATA_BYTES)}`;
  const data = sql<Buffer | null>`CASE WHEN ${isSmall} THEN data END`;
  const erasedAt = sql<number | null>`CASE WHEN ${isSmall} THEN erased_at END`;
  const rows = await db
    .selectFrom("events")
    .select([...COLUMNS, data.as("data"), erasedAt.as("erased_at")])
    .where("tenant_key", "=", tenantKey)
    .where(column, "in", values)
    .execute();
  return new Map(rows.map((row) => [row[column], row]));
}

/**
 * The original event for each row, found by idempotency key or else by id. A row with a new key can still collide by
 * id, if its profile makes ids by hashing the content.
 */
async function findOriginals(db: Db, tenantKey: number, rows: NewEvent[]): Promise<(Original | undefined)[]> {
  const keys = rows.flatMap(({ idempotencyKey }) => idempotencyKey ?? []);
  const byKey = await findBy(db, tenantKey, "idempotency_key", keys);
  const ids = rows.flatMap(({ idempotencyKey, event }) => (byKey.has(idempotencyKey) ? [] : event.id));
  const byId = await findBy(db, tenantKey, "id", ids);
  return rows.map(({ idempotencyKey, event }) => byKey.get(idempotencyKey) ?? byId.get(event.id));
}

function readData(db: Db, tenantKey: number, id: string): Promise<Pick<Original, "data" | "erased_at"> | undefined> {
  const query = db.selectFrom("events").select(["data", "erased_at"]).where("tenant_key", "=", tenantKey);
  return query.where("id", "=", id).executeTakeFirst();
}

async function compare(
  db: Db,
  tenant: string,
  { tenantKey, event, idempotencyKey }: NewEvent,
  original: Original,
): Promise<Comparison> {
  const stored = original.data ? original : await readData(db, tenantKey, original.id);
  if (!stored?.data) return undefined;
  // An erased payload cannot be compared. The publish is taken for a retry, which must not bring the payload back.
  const same = (a: Buffer, b: Buffer): true | Promise<boolean> =>
    stored.erased_at !== null || a.equals(b) || inSlices(tenant, sameMeaning(a, b));
  const differing = Object.entries({
    type: original.type === event.type,
    data: await same(stored.data, event.data),
    environment: original.environment === event.environment,
    attributes: await same(Buffer.from(original.attributes ?? "{}"), Buffer.from(event.attributes ?? "{}")),
  }).flatMap(([field, isSame]) => (isSame ? [] : field));
  if (differing.length === 0) return { id: original.id, deliveries: original.delivery_count, duplicate: true };
  const path = idempotencyKey !== null && idempotencyKey === original.idempotency_key ? "Idempotency-Key" : "id";
  const message = `already belongs to an event that differs in its ${differing.join(" and ")}. Use a new one for a new event.`;
  return new Problem(409, "conflict", `${path}: ${message}`, { errors: [{ path, message }] });
}

/** Compares one tenant's duplicates with their originals. However many there are, it runs one short query at a time. */
async function compareWithOriginals(db: Db, tenant: string, rows: NewEvent[]): Promise<Comparison[]> {
  const comparisons: Comparison[] = [];
  for (let start = 0; start < rows.length; start += EVENTS_PER_QUERY) {
    const some = rows.slice(start, start + EVENTS_PER_QUERY);
    const originals = await findOriginals(db, (some[0] as NewEvent).tenantKey, some);
    for (const [index, row] of some.entries()) {
      const original = originals[index];
      comparisons.push(original && (await compare(db, tenant, row, original)));
    }
  }
  return comparisons;
}

/**
 * Resolves or rejects publishes whose id or idempotency key was already in use. If the earlier event has been deleted
 * since the commit, the publish is requeued, and will be stored as a new event.
 */
export async function settleDuplicates(db: Db, queue: TenantQueue, duplicates: RoutedPublish[]): Promise<void> {
  try {
    const comparisons = await compareWithOriginals(
      db,
      queue.tenant,
      duplicates.map(({ row }) => row),
    );
    const again: PendingPublish[] = [];
    for (const [index, { item }] of duplicates.entries()) {
      const comparison = comparisons[index];
      if (item.test) item.reject(new Problem(409, "conflict", "The test event's id is taken. Send the test again."));
      else if (comparison instanceof Problem) item.reject(comparison);
      else if (comparison) item.resolve(comparison, { seq: 0, createdAt: 0 });
      else again.push(item);
    }
    if (again.length === 0) return;
    queue.putBack(again);
    for (const item of again) item.missingOriginals++;
    if (again.every((item) => item.missingOriginals < MAX_MISSING_ORIGINALS)) return;
    queue.refuse(
      unavailable("storage_unavailable", "The event's id is taken by an event that cannot be read. Try again."),
      0,
    );
  } catch (error) {
    for (const { item } of duplicates) item.reject(error);
    if (error instanceof Problem) queue.refuse(error, 0);
  }
}

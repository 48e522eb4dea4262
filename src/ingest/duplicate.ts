import { sql } from "kysely";
import { canonicalInSteps } from "../domain/json/canonical.js";
import { depthOf, spanOf } from "../domain/json/read.js";
import { Problem } from "../domain/problem.js";
import { type Steps, spend } from "../domain/steps.js";
import type { Published } from "../runtime/publisher.js";
import { inSlices } from "../runtime/slices.js";
import type { NewEvent } from "../store/batch.js";
import type { Db } from "../store/store.js";
import type { Row } from "../store/tables.js";

/** Comparing by meaning reads a value once for each level, so deeper values must match to the byte. */
const DEEPEST_COMPARED = 32;
/** One query finds this many events, with their data if it is this small. Larger data is read for one at a time. */
const EVENTS_PER_QUERY = 100;
const SMALL_DATA_BYTES = 8192;

const COLUMNS = ["id", "idempotency_key", "type", "environment", "attributes", "delivery_count"] as const;
type First = Pick<Row<"events">, (typeof COLUMNS)[number]> & { data: Buffer | null };

/** A duplicate's answer, a 409 for an event that differs, or undefined where retention has just removed the first. */
export type Verdict = Published | Problem | undefined;

/** A publisher that tries again may serialise the same value another way. */
function* sameMeaning(a: Buffer, b: Buffer): Steps<boolean> {
  for (const bytes of [a, b]) {
    if (depthOf(bytes, spanOf(bytes)) > DEEPEST_COMPARED) return false;
    if (spend(bytes.length)) yield;
  }
  return (yield* canonicalInSteps(a, spanOf(a))) === (yield* canonicalInSteps(b, spanOf(b)));
}

async function findBy(
  db: Db,
  tenantKey: number,
  column: "id" | "idempotency_key",
  values: string[],
): Promise<Map<string | null, First>> {
  if (values.length === 0) return new Map();
  const data = sql<Buffer | null>`CASE WHEN length(data) <= ${sql.lit(SMALL_DATA_BYTES)} THEN data END`;
  const rows = await db
    .selectFrom("events")
    .select([...COLUMNS, data.as("data")])
    .where("tenant_key", "=", tenantKey)
    .where(column, "in", values)
    .execute();
  return new Map(rows.map((row) => [row[column], row]));
}

/** The earlier event of each. One with a new key can still meet an earlier one by its id, if that hashes its content. */
async function findFirsts(db: Db, tenantKey: number, rows: NewEvent[]): Promise<(First | undefined)[]> {
  const keys = rows.flatMap(({ idempotencyKey }) => idempotencyKey ?? []);
  const byKey = await findBy(db, tenantKey, "idempotency_key", keys);
  const ids = rows.flatMap(({ idempotencyKey, event }) => (byKey.has(idempotencyKey) ? [] : event.id));
  const byId = await findBy(db, tenantKey, "id", ids);
  return rows.map(({ idempotencyKey, event }) => byKey.get(idempotencyKey) ?? byId.get(event.id));
}

async function readData(db: Db, tenantKey: number, id: string): Promise<Buffer | undefined> {
  const query = db.selectFrom("events").select("data").where("tenant_key", "=", tenantKey).where("id", "=", id);
  return (await query.executeTakeFirst())?.data;
}

async function compare(
  db: Db,
  tenant: string,
  { tenantKey, event, idempotencyKey }: NewEvent,
  first: First,
): Promise<Verdict> {
  const data = first.data ?? (await readData(db, tenantKey, first.id));
  if (!data) return undefined;
  const same = (a: Buffer, b: Buffer): true | Promise<boolean> => a.equals(b) || inSlices(tenant, sameMeaning(a, b));
  const differing = Object.entries({
    type: first.type === event.type,
    data: await same(data, event.data),
    environment: first.environment === event.environment,
    attributes: await same(Buffer.from(first.attributes ?? "{}"), Buffer.from(event.attributes ?? "{}")),
  }).flatMap(([field, isSame]) => (isSame ? [] : field));
  if (differing.length === 0) return { id: first.id, deliveries: first.delivery_count, duplicate: true };
  const path = idempotencyKey !== null && idempotencyKey === first.idempotency_key ? "Idempotency-Key" : "id";
  const message = `already belongs to an event that differs in its ${differing.join(" and ")}. Use a new one for a new event.`;
  return new Problem(409, "conflict", `${path}: ${message}`, { errors: [{ path, message }] });
}

/** Judges one tenant's events whose id or key is taken. It makes one short query at a time, however many there are. */
export async function judgeDuplicates(db: Db, tenant: string, rows: NewEvent[]): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  for (let start = 0; start < rows.length; start += EVENTS_PER_QUERY) {
    const some = rows.slice(start, start + EVENTS_PER_QUERY);
    const firsts = await findFirsts(db, (some[0] as NewEvent).tenantKey, some);
    for (const [index, row] of some.entries()) {
      const first = firsts[index];
      verdicts.push(first && (await compare(db, tenant, row, first)));
    }
  }
  return verdicts;
}

import { sql } from "kysely";
import { EVENT_ID_PATTERN } from "../../domain/names.js";
import type { SearchResult } from "../../schemas/search.js";
import type { Store } from "../../store/store.js";
import { digestOf } from "../auth/api-keys.js";
import { contains } from "../contains.js";
import { SCAN_END, type ScanBounds, type Scanned, scanByKey } from "../key-scan.js";
import { searchResult } from "./by-id.js";
import type { Terms } from "./terms.js";

/** Each tenant costs a look-up or two in a large index, and a URL may have thousands of characters. */
const ROWS_PER_SLICE = 2000;
/** A look-up in an index of all events costs more than reading a row, so it counts as this many toward `maxRows`. */
const ROWS_PER_LOOK_UP = 2;

/**
 * Events are indexed by tenant and id, since an index on the id alone would slow every publish. So this asks that index,
 * or the one of idempotency keys, once for each tenant. It finds at most one event of a tenant.
 */
async function findEvents(
  store: Store,
  column: "id" | "idempotency_key",
  values: string[],
  bounds: ScanBounds,
): Promise<Scanned<SearchResult>> {
  if (values.length === 0) return { found: [], next: SCAN_END };
  const db = store.reader;
  // As a subquery for each value, this is a look-up in a unique index whatever statistics the planner has.
  const ofTenant = sql`select seq from ${store.table("events")} as e where e.tenant_key = tenants.key`;
  const lookUps = values.map((value) => sql`(${ofTenant} and e.${sql.ref(column)} = ${value})`);
  // SQLite's `coalesce` needs two arguments.
  const seq = sql<number>`coalesce(${sql.join(lookUps)}, null)`;
  const tenants = db.selectFrom("tenants").select("key");
  const matches = tenants.select(["id", seq.as("seq")]).where(seq, "is not", null);
  const maxRows = Math.ceil(bounds.maxRows / (values.length * ROWS_PER_LOOK_UP));
  const scan = { keys: tenants, matches, rowsPerSlice: ROWS_PER_SLICE };
  const { found, next } = await scanByKey(scan, { ...bounds, maxRows });
  const visible = found.filter((tenant) => tenant.id !== null);
  if (visible.length === 0) return { found: [], next };
  const seqs = visible.map((tenant) => tenant.seq);
  const events = await db.selectFrom("events").select(["seq", "id", "type"]).where("seq", "in", seqs).execute();
  const results = visible.flatMap((tenant) =>
    events
      .filter((event) => event.seq === tenant.seq)
      .map(({ id, type }) => searchResult("event", { tenant: tenant.id, id, detail: type })),
  );
  return { found: results, next };
}

export function findByEventId(store: Store, { ids }: Terms, bounds: ScanBounds): Promise<Scanned<SearchResult>> {
  const possible = ids.filter((id) => EVENT_ID_PATTERN.test(id));
  return findEvents(store, "id", possible, bounds);
}

/** A batch's key is stored as a hash and a position, so it finds the batch's first event. */
export function findByIdempotencyKey(
  store: Store,
  { text }: Terms,
  bounds: ScanBounds,
): Promise<Scanned<SearchResult>> {
  return findEvents(store, "idempotency_key", [text, `batch:${digestOf(text)}:0`], bounds);
}

/** Leaves out an endpoint whose id matches, which has been found already. */
export async function findByUrl(store: Store, terms: Terms, bounds: ScanBounds): Promise<Scanned<SearchResult>> {
  const endpoints = store.reader.selectFrom("endpoints").select("key");
  const matches = endpoints
    .select((eb) => [
      "id",
      "url as detail",
      eb.selectFrom("tenants").select("tenants.id").whereRef("tenants.key", "=", "tenant_key").as("tenant"),
    ])
    .where((eb) => eb.or(terms.urlParts.map((part) => contains(store, eb.ref("url"), part))));
  const { found, next } = await scanByKey({ keys: endpoints, matches, rowsPerSlice: ROWS_PER_SLICE }, bounds);
  const visible = found.filter(({ id, tenant }) => tenant !== null && !terms.ids.includes(id));
  return { found: visible.map((endpoint) => searchResult("endpoint", endpoint)), next };
}

import { type RawBuilder, sql } from "kysely";
import { EVENT_ID_PATTERN } from "../../domain/names.js";
import type { SearchResult } from "../../schemas/search.js";
import type { Store } from "../../store/store.js";
import { digestOf } from "../auth/api-keys.js";
import { contains } from "../contains.js";
import { type ScanBounds, type Scanned, scanByKey } from "../key-scan.js";
import { searchResult } from "./by-id.js";
import type { Terms } from "./terms.js";

/** Each tenant costs up to four look-ups in large indexes, and a URL may have thousands of characters. */
const ROWS_PER_SLICE = 2000;

/** A batch's key is stored as a hash and a position, so it finds the batch's first event. */
function idempotencyKeysOf({ text }: Terms): string[] {
  return [text, `batch:${digestOf(text)}:0`];
}

/**
 * Events are indexed by tenant and id, since an index on the id alone would slow every publish. So this asks that index
 * once for each tenant. It finds at most one event of a tenant, and prefers a match of the id.
 */
export async function findEvents(store: Store, terms: Terms, bounds: ScanBounds): Promise<Scanned<SearchResult>> {
  const db = store.reader;
  // As a subquery for each value, this is a look-up in a unique index whatever statistics the planner has.
  const lookUp = (column: "id" | "idempotency_key", value: string): RawBuilder<number | null> =>
    sql`(select seq from ${store.table("events")} as e where e.tenant_key = tenants.key and e.${sql.ref(column)} = ${value})`;
  const lookUps = [
    ...terms.ids.filter((id) => EVENT_ID_PATTERN.test(id)).map((id) => lookUp("id", id)),
    ...idempotencyKeysOf(terms).map((key) => lookUp("idempotency_key", key)),
  ];
  const seq = sql<number>`coalesce(${sql.join(lookUps)})`;
  const tenants = db.selectFrom("tenants").select("key");
  const matches = tenants.select(["id", seq.as("seq")]).where(seq, "is not", null);
  const { found, next } = await scanByKey({ keys: tenants, matches, rowsPerSlice: ROWS_PER_SLICE }, bounds);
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

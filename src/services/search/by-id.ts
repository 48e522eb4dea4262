import { deliveryId } from "../../domain/ids.js";
import type { Context } from "../../runtime/context.js";
import type { SearchResult } from "../../schemas/search.js";
import type { Db } from "../../store/store.js";
import { API_KEY_PREFIX, digestOf } from "../auth/api-keys.js";
import type { Terms } from "./terms.js";

/* Looks up the things whose id is unique in the whole installation. Each takes one statement. */

type Found = Pick<SearchResult, "id"> & Partial<Omit<SearchResult, "kind">>;
type LookUp = (db: Db, terms: Terms, settings: Context["settings"]) => Promise<Found[]>;

/** A deleted tenant's id is null, while its other rows stay until they have been erased. */
const NOT_DELETED = ["tenants.id", "is not", null] as const;

const tenants: LookUp = (db, { ids }) =>
  db
    .selectFrom("tenants")
    .select(["id", "id as tenant", "name as detail"])
    .where("id", "in", ids)
    .$castTo<Found>()
    .execute();

const endpoints: LookUp = (db, { ids }) =>
  db
    .selectFrom("endpoints")
    .innerJoin("tenants", "tenants.key", "tenant_key")
    .select(["endpoints.id", "tenants.id as tenant", "url as detail"])
    .where("endpoints.id", "in", ids)
    .where(...NOT_DELETED)
    .execute();

const deliveries: LookUp = async (db, { delivery }) => {
  if (!delivery) return [];
  const rows = await db
    .selectFrom("deliveries")
    .innerJoin("endpoints", "endpoints.key", "endpoint_key")
    .innerJoin("tenants", "tenants.key", "tenant_key")
    .select(["tenants.id as tenant", "endpoints.id as endpoint_id", "event_type as detail"])
    .where("event_seq", "=", delivery.eventSeq)
    .where("endpoint_key", "=", delivery.endpointKey)
    .where("deliveries.created_at", "=", delivery.createdAt)
    .where(...NOT_DELETED)
    .execute();
  return rows.map((row) => ({ ...row, id: deliveryId(delivery) }));
};

const tasks: LookUp = (db, { ids }) =>
  db
    .selectFrom("tasks")
    .innerJoin("endpoints", "endpoints.key", "endpoint_key")
    .innerJoin("tenants", "tenants.key", "tasks.tenant_key")
    .select(["tasks.id", "tenants.id as tenant", "endpoints.id as endpoint_id", "url as detail"])
    .where("tasks.id", "in", ids)
    .where(...NOT_DELETED)
    .execute();

/** Also finds a key by its hint or by the key itself, as when one has leaked. A deleted tenant has no keys left. */
const apiKeys: LookUp = (db, { ids }) => {
  const key = ids.findLast((id) => id.startsWith(API_KEY_PREFIX));
  return db
    .selectFrom("api_keys")
    .leftJoin("tenants", "tenants.key", "tenant_key")
    .select(["api_keys.id", "tenants.id as tenant", "api_keys.name as detail"])
    .where((eb) => (key ? eb("hint", "=", key).or("hash", "=", digestOf(key)) : eb("api_keys.id", "in", ids)))
    .orderBy("api_keys.key", "desc")
    .execute();
};

const signingKeys: LookUp = (db, { text, ids }) =>
  db
    .selectFrom("signing_keys")
    .select("kid as id")
    .where((eb) => eb("kid", "in", [text, ...ids]).or("public_key", "in", ids))
    .execute();

const sources: LookUp = async (db, { ids }, settings) => {
  const stored = await db.selectFrom("sources").select("name").where("name", "in", ids).execute();
  const names = [...Object.keys(settings.sources), ...stored.map(({ name }) => name)];
  return ids.filter((id) => names.includes(id)).map((id) => ({ id }));
};

const LOOK_UPS: [SearchResult["kind"], LookUp][] = [
  ["tenant", tenants],
  ["endpoint", endpoints],
  ["delivery", deliveries],
  ["task", tasks],
  ["api_key", apiKeys],
  ["signing_key", signingKeys],
  ["source", sources],
];

export function searchResult(kind: SearchResult["kind"], found: Found): SearchResult {
  const { id, tenant = null, endpoint_id = null, detail = null } = found;
  return { kind, tenant, id, endpoint_id, detail };
}

export async function findById({ store, settings }: Context, terms: Terms): Promise<SearchResult[]> {
  const results: SearchResult[] = [];
  for (const [kind, lookUp] of LOOK_UPS) {
    for (const found of await lookUp(store.reader, terms, settings)) results.push(searchResult(kind, found));
  }
  return results;
}

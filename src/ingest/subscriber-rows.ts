import { type RawBuilder, sql } from "kysely";
import type { Db } from "../store/store.js";

// The queries that read endpoints for routing. Each reads a bounded amount, because on SQLite commits wait for it: a
// tenant's endpoints can hold hundreds of megabytes, and there is no limit on its revoked ones. Each query also reads
// the tenant's version, so that the caller can tell whether all of them saw the same state.

export const PAGE_ROWS = 500;
/** A page includes the rules of endpoints up to this size. For larger ones it has only the key and the size. */
export const SMALL_BYTES = 2048;

export interface SubscriberRow {
  key: number;
  id: string;
  version: number;
  status: string;
  environment: string;
  profile: string;
  events: string;
  filter: string | null;
}

/** A tenant for which the query finds no endpoint still has one row, with a null `key`. */
export type Joined<Row> = { tenant_key: number; tenant_version: number } & (Row | { key: null });

export type PageRow = SubscriberRow & { size: number };
export type StateRow = Pick<SubscriberRow, "key" | "id" | "version" | "status">;

/**
 * The size of an endpoint's large columns. Neither database reads a value to find its length, but SQLite does read it
 * to reach any later column of the row.
 */
export const SIZE = sql<number>`octet_length(events) + coalesce(octet_length(filter), 0) + coalesce(octet_length(select_paths), 0)`;

const TENANT = ["tenants.key as tenant_key", "tenants.version as tenant_version"] as const;
const STATE = ["endpoints.key", "endpoints.id", "endpoints.version", "status"] as const;
const RULES = ["environment", "endpoints.profile", "events", "filter"] as const;

function ifSmall(column: string): RawBuilder<unknown> {
  return sql`CASE WHEN ${SIZE} <= ${sql.lit(SMALL_BYTES)} THEN ${sql.ref(`endpoints.${column}`)} END`;
}

/** One page of the tenants' endpoints after `afterKey`. Above `SMALL_BYTES`, only `key` and `size` are set. */
export function readPage(db: Db, tenantKeys: number[], afterKey: number): Promise<Joined<PageRow>[]> {
  const columns = ["id", "version", "status", "environment", "profile", "events", "filter"];
  return db
    .selectFrom("tenants")
    .leftJoin("endpoints", (join) => join.onRef("tenant_key", "=", "tenants.key").on("endpoints.key", ">", afterKey))
    .select([...TENANT, "endpoints.key", SIZE.as("size")])
    .select(columns.map((column) => ifSmall(column).as(column)))
    .where("tenants.key", "in", tenantKeys)
    .orderBy("tenants.key")
    .orderBy("endpoints.key")
    .limit(PAGE_ROWS)
    .$castTo<Joined<PageRow>>()
    .execute();
}

function readColumns<Row>(
  db: Db,
  tenantKey: number,
  keys: number[],
  columns: readonly ((typeof STATE)[number] | (typeof RULES)[number])[],
): Promise<Joined<Row>[]> {
  return db
    .selectFrom("tenants")
    .leftJoin("endpoints", (join) => join.onRef("tenant_key", "=", "tenants.key").on("endpoints.key", "in", keys))
    .select([...TENANT, ...columns])
    .where("tenants.key", "=", tenantKey)
    .$castTo<Joined<Row>>()
    .execute();
}

/** Reads just enough to tell whether these endpoints have changed. */
export function readStates(db: Db, tenantKey: number, keys: number[]): Promise<Joined<StateRow>[]> {
  return readColumns<StateRow>(db, tenantKey, keys, STATE);
}

export function readWhole(db: Db, tenantKey: number, keys: number[]): Promise<Joined<SubscriberRow>[]> {
  return readColumns<SubscriberRow>(db, tenantKey, keys, [...STATE, ...RULES]);
}

/** Splits the rows' keys into groups whose sizes add up to at most `bytes`. A larger row is a group by itself. */
export function keysInGroups(rows: Pick<PageRow, "key" | "size">[], bytes: number): number[][] {
  const groups: number[][] = [];
  let room = 0;
  for (const { key, size } of rows) {
    if (size > room) {
      groups.push([]);
      room = bytes;
    }
    groups.at(-1)?.push(key);
    room -= size;
  }
  return groups;
}

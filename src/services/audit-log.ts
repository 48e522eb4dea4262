import { type RawBuilder, sql } from "kysely";
import { formatTime } from "../domain/time.js";
import type { Context } from "../runtime/context.js";
import { DEFAULT_PAGE_SIZE } from "../schemas/common.js";
import type { AuditEntry, AuditQuery } from "../schemas/installation.js";
import type { Store } from "../store/store.js";
import type { Row } from "../store/tables.js";
import { API_KEY_ACTOR } from "./audit.js";
import { contains } from "./contains.js";
import { SCAN_END, SCAN_START, scanByKey } from "./key-scan.js";
import { allOf, readPeriod } from "./logs/range.js";
import { type Page, readCursor, writeCursor } from "./page.js";
import type { ReadQueue } from "./reading/read-queue.js";
import { ROWS_PER_SLICE } from "./reading/slices.js";

export interface AuditLog {
  /** A page examines at most `limits.search_rows` entries, so a filtered one may be short and still have a cursor. */
  list(query: AuditQuery): Promise<Page<AuditEntry>>;
}

const ID_PREFIX = "aud_";

/** An entry from before schema 3 has no `actor_name`. It gets that of its key, unless the key has been revoked. */
function actorName(store: Store): RawBuilder<string | null> {
  const keyId = sql`substr(actor, ${sql.lit(API_KEY_ACTOR.length + 1)})`;
  const ofKey = sql`(select name from ${store.table("api_keys")} where id = ${keyId})`;
  return sql`coalesce(actor_name, case when actor = ${API_KEY_ACTOR} || ${keyId} then ${ofKey} end)`;
}

/** The filters that no index serves. */
function conditionsOf(store: Store, query: AuditQuery): RawBuilder<boolean>[] {
  const { action, search } = query;
  const { since, until } = readPeriod(query);
  const searched = sql`concat_ws(' ', actor, ${actorName(store)}, target, request_id)`;
  const conditions: RawBuilder<boolean>[] = [];
  if (since !== null) conditions.push(sql`created_at >= ${since}`);
  if (until !== null) conditions.push(sql`created_at < ${until}`);
  if (action) conditions.push(sql`substr(action, 1, length(${action})) = ${action}`);
  if (search) conditions.push(contains(store, searched, search.trim()));
  return conditions;
}

function view({ key, detail, created_at, ...entry }: Row<"audit_log">): AuditEntry {
  return {
    id: ID_PREFIX + key,
    ...entry,
    detail: detail === null ? null : JSON.parse(detail),
    created_at: formatTime(created_at),
  };
}

export function createAuditLog({ store, settings }: Pick<Context, "store" | "settings">, reads: ReadQueue): AuditLog {
  async function list(query: AuditQuery): Promise<Page<AuditEntry>> {
    const { id, tenant, cursor, limit = DEFAULT_PAGE_SIZE } = query;
    const [before = SCAN_START] = cursor === undefined ? [] : readCursor(cursor, 1);
    const all = store.reader.selectFrom("audit_log").select("key");
    const named = id === undefined ? all : all.where("key", "=", Number(id.slice(ID_PREFIX.length)));
    const keys = tenant === undefined ? named : named.where("tenant", "=", tenant);
    const matches = keys
      .select(["actor", actorName(store).as("actor_name"), "action", "tenant", "target"])
      .select(["request_id", "detail", "created_at"])
      .where(allOf(conditionsOf(store, query)));
    const bounds = { before, limit, maxRows: settings.limits.search_rows };
    const { found, next } = await scanByKey({ keys, matches, rowsPerSlice: ROWS_PER_SLICE }, bounds);
    return { data: found.map(view), next_cursor: next === SCAN_END ? null : writeCursor([next]) };
  }

  return { list: (query) => reads.run("operator", ["audit-log", query], () => list(query)) };
}

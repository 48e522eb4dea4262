import { type Expression, expressionBuilder, type SqlBool } from "kysely";
import { SIZE } from "../../ingest/subscriber-rows.js";
import type { Context } from "../../runtime/context.js";
import { DEFAULT_PAGE_SIZE } from "../../schemas/common.js";
import type { Endpoint, EndpointQuery } from "../../schemas/endpoints.js";
import type { Tables } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import { type Page, readCursor, writeCursor } from "../page.js";
import { PART_BYTES } from "../reading/parts.js";
import { countBacklog } from "./backlog.js";
import { noSuchEndpoint, visibleEndpoints } from "./rows.js";
import { candidateGroups } from "./scan.js";
import { BACKLOG_CAP, endpointView, withState } from "./view.js";

export interface EndpointReads {
  get(caller: TenantCaller, id: string): Promise<Endpoint>;
  /** Returns the first part of a page: fewer than `limit` endpoints if they are large, with a cursor for the rest. */
  listPart(caller: TenantCaller, query: EndpointQuery): Promise<Page<Endpoint>>;
}

function matching(caller: TenantCaller, { status, environment, profile }: EndpointQuery): Expression<SqlBool> {
  const eb = expressionBuilder<Tables, "endpoints">();
  const conditions = [eb.and({ environment, profile })];
  if (caller.environment !== null) conditions.push(eb("environment", "=", caller.environment));
  if (status !== "all") conditions.push(eb("status", status ? "=" : "!=", status ?? "revoked"));
  return eb.and(conditions);
}

export function createEndpointReads(context: Context): EndpointReads {
  const db = context.store.reader;

  async function* find(
    caller: TenantCaller,
    query: EndpointQuery,
  ): AsyncGenerator<{ key: number; size: number; endpoint: Endpoint }> {
    const [before] = query.cursor === undefined ? [] : readCursor(query.cursor, 1);
    const matches = matching(caller, query);
    for await (const keys of candidateGroups(db, { tenantKey: caller.tenant.key, before }, () => matches)) {
      const rows = await withState(visibleEndpoints(db, caller), BACKLOG_CAP.inList)
        .select(SIZE.as("size"))
        .where("key", "in", keys)
        .where(matches)
        .orderBy("key", "desc")
        .execute();
      for (const row of rows) {
        yield { key: row.key, size: row.size, endpoint: endpointView(context, row, BACKLOG_CAP.inList) };
      }
    }
  }

  return {
    async get(caller, id) {
      const named = visibleEndpoints(db, caller).where("id", "=", id);
      const row = await withState(named, BACKLOG_CAP.inList).executeTakeFirstOrThrow(noSuchEndpoint);
      const backlog =
        row.backlog > BACKLOG_CAP.inList ? await countBacklog(db, row.key, BACKLOG_CAP.alone) : row.backlog;
      return endpointView(context, { ...row, backlog }, BACKLOG_CAP.alone);
    },

    async listPart(caller, query) {
      const { limit = DEFAULT_PAGE_SIZE } = query;
      const data: Endpoint[] = [];
      let bytes = 0;
      let lastKey = 0;
      for await (const { key, size, endpoint } of find(caller, query)) {
        if (data.length === limit || bytes >= PART_BYTES) return { data, next_cursor: writeCursor([lastKey]) };
        data.push(endpoint);
        bytes += size;
        lastKey = key;
      }
      return { data, next_cursor: null };
    },
  };
}

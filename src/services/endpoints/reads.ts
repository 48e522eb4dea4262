import type { Context } from "../../context.js";
import type { TenantCaller } from "../caller.js";
import { type Page, pageByKey } from "../page.js";
import type { Endpoint, EndpointQuery } from "../schemas/endpoints.js";
import { noSuchEndpoint, visibleEndpoints } from "./rows.js";
import { BACKLOG_CAP, endpointView, withState } from "./view.js";

export interface EndpointReads {
  get(caller: TenantCaller, id: string): Promise<Endpoint>;
  list(caller: TenantCaller, query: EndpointQuery): Promise<Page<Endpoint>>;
}

export function createEndpointReads(context: Context): EndpointReads {
  const { store } = context;
  return {
    async get(caller, id) {
      const named = visibleEndpoints(store.reader, caller).where("id", "=", id);
      const row = await withState(named, BACKLOG_CAP.alone).executeTakeFirstOrThrow(noSuchEndpoint);
      return endpointView(context, row, BACKLOG_CAP.alone);
    },

    list(caller, query) {
      const { status, environment, profile } = query;
      let rows = visibleEndpoints(store.reader, caller);
      if (status !== "all") rows = rows.where("status", status ? "=" : "!=", status ?? "revoked");
      if (environment !== undefined) rows = rows.where("environment", "=", environment);
      if (profile !== undefined) rows = rows.where("profile", "=", profile);
      const cap = BACKLOG_CAP.inList;
      return pageByKey(withState(rows, cap), query, (row) => endpointView(context, row, cap));
    },
  };
}

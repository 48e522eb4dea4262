import type { CallOptions, Page, SearchResult } from "../../../../src/sdk/client/index.js";
import { api } from "../../api/client.js";
import { withParameters } from "../../shell/address.js";

export const KIND_NAMES: Record<SearchResult["kind"], string> = {
  tenant: "Tenant",
  endpoint: "Endpoint",
  event: "Event",
  delivery: "Delivery",
  task: "Catch-up",
  api_key: "API key",
  signing_key: "Signing key",
  source: "Source",
};

const MAX_TENANTS_BY_NAME = 5;
/** Text that the list of tenants can search for, and that is neither a URL nor a secret. */
const MAY_BE_NAME = /^(?!.*(?:\/\/|hwk_|whs(?:ec|k)_)).{1,255}$/;

/** The route of the page that shows a thing. It starts with `~`, so that it also works from a tenant's pages. */
export function routeOf({ kind, tenant, id, endpoint_id }: Omit<SearchResult, "detail">): string {
  const routes: Record<SearchResult["kind"], string> = {
    tenant: `/tenants/${id}/endpoints`,
    endpoint: `/tenants/${tenant}/endpoints/${id}`,
    event: withParameters(`/tenants/${tenant}/events`, { event: id }),
    delivery: withParameters(`/tenants/${tenant}/deliveries`, { delivery: id }),
    task: `/tenants/${tenant}/endpoints/${endpoint_id}`,
    api_key: withParameters("/keys", { key: id }),
    signing_key: withParameters("/signing-keys", { key: id }),
    source: withParameters("/sources", { source: id }),
  };
  return `~${routes[kind]}`;
}

async function tenantsNamed(search: string, options: CallOptions): Promise<SearchResult[]> {
  if (!MAY_BE_NAME.test(search)) return [];
  const { data } = await api.tenants.list({ search, limit: MAX_TENANTS_BY_NAME }, options);
  return data.map(({ id, name }) => ({ kind: "tenant", tenant: id, id, endpoint_id: null, detail: name }));
}

/** A page of the API's search. The first also has a few tenants whose name, id or owner holds the text. */
export async function loadResults(
  q: string,
  page: { limit: number; cursor?: string },
  options: CallOptions,
): Promise<Page<SearchResult>> {
  const [{ data, next_cursor }, named] = await Promise.all([
    api.search({ ...page, q }, options),
    page.cursor === undefined ? tenantsNamed(q, options) : [],
  ]);
  const known = new Set(data.map(routeOf));
  const byId = data.filter(({ id }) => id === q);
  const others = data.filter(({ id }) => id !== q);
  return { data: [...byId, ...named.filter((tenant) => !known.has(routeOf(tenant))), ...others], next_cursor };
}

/** The result that Enter opens: the only one with this id, or else the only one. A search that stopped early has none. */
export function soleResult(text: string, { data, next_cursor }: Page<SearchResult>): SearchResult | undefined {
  const byId = data.filter(({ id }) => id === text);
  // Tenants choose their events' ids, so a later page may have another event with this one.
  const isUnique = byId.length === 1 && (byId[0]?.kind !== "event" || !next_cursor);
  if (isUnique) return byId[0];
  return data.length === 1 && !next_cursor ? data[0] : undefined;
}

import type { Server } from "../support/harness.js";

export const T = "/v1/tenants/acme";
/** For an endpoint that is never sent to. Creating an endpoint does not contact its URL. */
export const UNUSED_URL = "http://127.0.0.1:9/hook";

export async function portalToken(server: Server, fields = {}, tenant = "acme") {
  return { token: (await server.ok("POST", `/v1/tenants/${tenant}/portal-tokens`, fields)).token as string };
}

export async function apiKey(server: Server, scopes: string[], tenant?: string) {
  const { key, id } = await server.ok("POST", "/v1/api-keys", { scopes, tenant });
  return { token: key as string, id };
}

/** Every row of a list, page by page. `between` runs after each page. */
export async function allPages(server: Server, path: string, between = async () => {}) {
  const rows = [];
  for (let cursor = ""; ; ) {
    const page = await server.ok("GET", path + cursor);
    rows.push(...page.data);
    if (page.next_cursor === null) return rows;
    cursor = `&cursor=${page.next_cursor}`;
    await between();
  }
}

/** A refusal as its status and the paths that it names. */
export function refusal({ status, body }: Awaited<ReturnType<Server["call"]>>) {
  return [status, ...(body.errors ?? []).map((error) => error.path)];
}

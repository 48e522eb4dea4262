import { request as undiciRequest } from "undici";

export const ADMIN_TOKEN = "test-admin-token-0123456789abcdef";

export interface CallOptions {
  /** Null sends none. */
  token?: string | null;
  headers?: Record<string, string>;
}

/** Calls over real HTTP. A string or Buffer body is sent as it is, and anything else as JSON. */
export function apiClient(url: string) {
  async function call(
    method: string,
    path: string,
    body?: unknown,
    { token = ADMIN_TOKEN, headers }: CallOptions = {},
  ) {
    const raw = body === undefined || typeof body === "string" || Buffer.isBuffer(body);
    const response = await undiciRequest(url + path, {
      method,
      body: raw ? body : JSON.stringify(body),
      headers: {
        ...(token === null ? {} : { authorization: `Bearer ${token}` }),
        ...(body === undefined ? {} : { "content-type": "application/json" }),
        ...headers,
      },
    });
    const text = await response.body.text();
    const json = /json/.test(String(response.headers["content-type"])) && text !== "";
    return { status: response.statusCode, headers: response.headers, text, body: json ? JSON.parse(text) : undefined };
  }

  /** The body of an answer that must be a success. */
  async function ok(...args: Parameters<typeof call>) {
    const { status, text, body } = await call(...args);
    if (status >= 300) throw new Error(`${args[0]} ${args[1]} answered ${status}: ${text}`);
    return body;
  }

  return {
    call,
    ok,
    /** Creates the tenant if need be, and an endpoint for all events. */
    async endpoint(url: string, fields: Record<string, unknown> = {}, tenant = "acme") {
      if ((await call("GET", `/v1/tenants/${tenant}`)).status === 404) await ok("PUT", `/v1/tenants/${tenant}`);
      const endpoint = await ok("POST", `/v1/tenants/${tenant}/endpoints`, { url, events: ["*"], ...fields });
      return { ...endpoint, path: `/v1/tenants/${tenant}/endpoints/${endpoint.id}` };
    },
    publish: (fields: Record<string, unknown> = {}, tenant = "acme") =>
      ok("POST", `/v1/tenants/${tenant}/events`, { type: "order.paid", data: { n: 1 }, ...fields }),
    /** Publishes `{n: 0}`, `{n: 1}`, … in that order. */
    async publishMany(count: number, tenant = "acme") {
      for (let start = 0; start < count; start += 1000) {
        const length = Math.min(1000, count - start);
        const events = Array.from({ length }, (_, n) => ({ tenant, type: "order.paid", data: { n: start + n } }));
        await ok("POST", "/v1/events/batch", { events });
      }
    },
    /** An endpoint's newest deliveries. */
    deliveries: async (endpoint: { path: string }, query = "") =>
      (await ok("GET", `${endpoint.path}/deliveries?limit=200&${query}`)).data,
  };
}

import type { Server } from "../support/harness.js";

export const range = (length: number, each: (n: number) => unknown) => Array.from({ length }, (_, n) => each(n));

/** An input for `publisher.publish`. Unlike HTTP requests, direct calls reach the publisher in a known order. */
export function event(id: string, data: unknown = 1, rest = {}) {
  return { tenant: "acme", type: "t", id, data: Buffer.from(JSON.stringify(data)), ...rest };
}

/** The id of each publish that was accepted, and the status of each that was refused. */
export async function outcomes(publishes: Promise<{ id: string }>[]) {
  return (await Promise.allSettled(publishes)).map((each) => each.value?.id ?? each.reason.status ?? "error");
}

export async function storedIds(server: Server) {
  return (await server.db.selectFrom("events").select("id").orderBy("seq").execute()).map((row) => row.id);
}

/** An endpoint that is paused, so nothing is ever sent to its address. */
export function pausedEndpoint(server: Server, fields = {}, tenant = "acme") {
  return server.endpoint("http://127.0.0.1:9/", { status: "paused", ...fields }, tenant);
}

import { expect, test } from "vitest";
import { createClient, HookwrightError } from "../../src/sdk/client/index.js";
import { nextWait, parseRetryAfter } from "../../src/sdk/client/retry.js";
import { startReceiver } from "../support/harness.js";
import type { Answer, Received } from "../support/receiver.js";

function json({ response }: Received, status: number, body: unknown): Answer {
  response.writeHead(status).end(JSON.stringify(body));
  return "hang";
}

async function against(answer: Parameters<typeof startReceiver>[0], options = {}) {
  const { url, requests, received } = await startReceiver(answer);
  return { client: createClient({ url, token: "t", maxWaitSeconds: 0, ...options }), requests, received };
}

test("a read is tried four times, and a write that is not idempotent once", async () => {
  const { client, requests } = await against(503);
  await expect(client.tenants.get("acme")).rejects.toMatchObject({ status: 503, transient: true });
  await expect(client.endpoints.rotateSecret("acme", "ep")).rejects.toMatchObject({ status: 503 });
  await expect(client.deliveries.replay("acme", "dlv")).rejects.toMatchObject({ status: 503 });
  await expect(client.endpoints.update("acme", "ep", { secret: "s" })).rejects.toMatchObject({ status: 503 });
  expect(requests).toHaveLength(4 + 3);
});

test("any write is tried again after a rate limit, which did nothing", async () => {
  const { client, requests } = await against((request) =>
    requests.length === 1
      ? json(request, 429, { code: "rate_limited", detail: "Wait." })
      : json(request, 202, { count: 1 }),
  );
  expect(await client.deliveries.replay("acme", "dlv")).toEqual({ count: 1 });
});

test("a Retry-After past the longest wait is handed to the caller, with the key for a later try", async () => {
  const { client, requests } = await against([503, { "retry-after": "120" }], { maxWaitSeconds: 60 });
  const error = await client.events.publish("acme", { type: "a", data: 1 }).catch((e) => e);
  expect(requests).toHaveLength(1);
  expect(error).toMatchObject({ retryAfterSeconds: 120, idempotencyKey: requests[0]?.headers["idempotency-key"] });
});

test("a wait is never shorter than Retry-After, in either of its forms", () => {
  const now = Date.parse("2026-01-01T00:00:00Z");
  const read = ["7", "Thu, 01 Jan 2026 00:00:30 GMT", "-1", "abc"].map((header) => parseRetryAfter(header, now));
  expect(read).toEqual([7, 30, undefined, undefined]);
  const error = new HookwrightError("overloaded", "", { status: 503, retryAfterSeconds: 7 });
  expect(nextWait({ retries: 3, maxWaitSeconds: 60 }, 2, { error, repeatable: true }, () => 1)).toBe(7.25);
});

test("events of a batch that met an overload go again, and the others keep their first result", async () => {
  const busy = { error: { status: 503, code: "overloaded", detail: "Busy." } };
  const bad = { error: { status: 422, code: "invalid", detail: "Bad." } };
  const stored = (id: string, duplicate: boolean) => ({ id, deliveries: 1, duplicate });
  const answers = [
    [stored("a", false), busy, bad],
    [stored("a", true), stored("b", false), bad],
  ];
  const { client, requests } = await against((request) => json(request, 202, { results: answers.shift() }));
  const { results } = await client.events.publishBatch([1, 2, 3].map((data) => ({ tenant: "t", type: "a", data })));
  expect(results).toEqual([stored("a", false), stored("b", false), bad]);
  expect(requests[1]?.headers["idempotency-key"]).toBe(requests[0]?.headers["idempotency-key"]);
});

test("the timeout covers a body that never ends, and an abort gives the caller's reason", async () => {
  const { client, received } = await against(({ response }) => {
    response.writeHead(200).write("{");
    return "hang";
  });
  const controller = new AbortController();
  const waiting = client.me({ signal: controller.signal }).catch((e) => e);
  await received(1);
  controller.abort("enough");
  expect(await waiting).toBe("enough");
  await expect(client.me({ timeoutSeconds: 0.05, retries: 0 })).rejects.toMatchObject({
    code: "timeout",
    status: null,
  });
});

test("a redirect is not followed, and another server's success is not taken for ours", async () => {
  const elsewhere = await startReceiver();
  for (const answer of [[301, { location: elsewhere.url }], 200] as Answer[]) {
    const { client } = await against(answer);
    const expected = { code: "unexpected_response" };
    await expect(client.events.publish("acme", { type: "a", data: 1 })).rejects.toMatchObject(expected);
    await expect(client.tenants.delete("acme")).rejects.toMatchObject(expected);
  }
  expect(elsewhere.requests).toEqual([]);
});

test("a mistake in the options is named, and never quotes the token", () => {
  expect(() => createClient({ url: "localhost:8470" })).toThrow("url must be");
  expect(() => createClient({ url: "http://127.0.0.1:1", token: "se\ncret" })).toThrow(
    /^token must be one line of printable ASCII.$/,
  );
});

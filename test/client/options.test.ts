import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, onTestFinished, test, vi } from "vitest";
import { createHookwright } from "../../src/index.js";
import { readAddress } from "../../src/runtime/server-address.js";
import { createClient, rawJson } from "../../src/sdk/client/index.js";
import { ADMIN_TOKEN, eachStore, startReceiver, startServer } from "../support/harness.js";
import { newStorage } from "../support/storage.js";

const event = { type: "a", data: 1 };
const never = () => new Promise<never>(() => {});

eachStore((kind) => {
  test("a caller's Idempotency-Key header is kept, however it is given", async () => {
    const { url } = await startServer(kind);
    const client = createClient({ url, token: ADMIN_TOKEN });
    await client.tenants.put("acme");
    const { id } = await client.events.publish("acme", event, { idempotencyKey: "k" });
    const keyed = createClient({ url, token: ADMIN_TOKEN, headers: { "Idempotency-Key": "k" } });
    const again = await Promise.all([
      client.events.publish("acme", event, { headers: { "Idempotency-Key": "k" } }),
      client.events.publish("acme", event, { headers: new Headers({ "IDEMPOTENCY-KEY": "k" }) }),
      client.events.publish("acme", event, { headers: { "idempotency-key": "other" }, idempotencyKey: "k" }),
      keyed.events.publish("acme", event),
    ]);
    expect(again).toEqual(Array(4).fill({ id, deliveries: 0, duplicate: true }));
    const batch = () =>
      keyed.events.publishBatch([{ tenant: "acme", ...event }], { headers: [["idempotency-key", "b"]] });
    expect([await batch(), await batch()]).toMatchObject(
      [false, true].map((duplicate) => ({ results: [{ duplicate }] })),
    );
  });
});

test("a call's header replaces the client's in any spelling, and none can misdescribe the body", async () => {
  const { url, requests } = await startReceiver(204);
  const client = createClient({ url, token: "t", headers: { "X-Request-Id": "client", "Content-Length": "99" } });
  await client.tenants.delete("acme", { headers: { "x-request-id": "call", "x-unset": undefined } });
  expect(requests[0]?.headers).toMatchObject({ "x-request-id": "call", authorization: "Bearer t" });
  expect(requests[0]?.headers).not.toHaveProperty("x-unset");
  await expect(client.me({ headers: { "x-key": "se\ncret" } })).rejects.toThrow(/^A header has a name or a value/);
});

test("a toJSON may give an exact number", async () => {
  const { url, requests } = await startReceiver(500);
  const data = [{ toJSON: () => rawJson("1.10") }, { toJSON: () => 2n ** 64n }];
  await createClient({ url, retries: 0 })
    .events.publish("acme", { type: "a", data })
    .catch(() => {});
  expect(requests[0]?.text).toBe('{"type":"a","data":[1.10,18446744073709551616]}');
});

test("a signal and a timeout end a call whose token function or fetch ignores them", async () => {
  const url = "http://127.0.0.1:1";
  const controller = new AbortController();
  const waiting = createClient({ url, token: never, fetch: never }).me({ signal: controller.signal });
  controller.abort("enough");
  await expect(waiting).rejects.toBe("enough");
  const stuck = createClient({ url, fetch: never, retries: 0 }).me({ timeoutSeconds: 0.01 });
  await expect(stuck).rejects.toMatchObject({ code: "timeout" });
});

test("the embedded api takes a signal, a timeout and headers as the client does", async () => {
  const storage = newStorage("sqlite");
  const hookwright = await createHookwright({ ...storage, port: 0, allowNetworks: ["127.0.0.0/8"], logLevel: "error" });
  onTestFinished(hookwright.close);
  const { api } = hookwright;
  const receiver = await startReceiver("hang");
  await api.tenants.put("acme");
  const { id } = await api.endpoints.create("acme", { url: receiver.url, events: ["b"] });

  const [early, late] = [new AbortController(), new AbortController()];
  const unsent = api.events.publish("acme", event, { signal: early.signal });
  early.abort("early");
  await expect(unsent).rejects.toBe("early");
  const testing = api.endpoints.test("acme", id, {}, { signal: late.signal });
  await receiver.received(1);
  late.abort("late");
  await expect(testing).rejects.toBe("late");
  await expect(api.endpoints.test("acme", id, {}, { timeoutSeconds: 0.05 })).rejects.toMatchObject({ code: "timeout" });
  receiver.answer = 200;
  receiver.release();

  vi.useFakeTimers({ toFake: ["setTimeout"] });
  const unlimited = api.tenants.get("acme", {});
  // The call's own timer is set within a few microtasks, long before the database can answer.
  for (let turn = 0; turn < 10; turn++) await null;
  vi.advanceTimersByTime(3_600_000);
  vi.useRealTimers();
  expect((await unlimited).id).toBe("acme");

  const publish = () => api.events.publish("acme", event, { headers: { "Idempotency-Key": "k" } });
  expect([(await publish()).duplicate, (await publish()).duplicate]).toEqual([false, true]);
  expect(await api.events.list("acme", { type: "a" }).toArray()).toHaveLength(1);
  expect(await hookwright.listen()).toBe(readAddress(storage.dataDir));
});

test("the application's process is left as it was, and outlives a failed list that it has not read yet", async () => {
  const script = `
    import { createHookwright } from "hookwright";
    const listeners = () => [process, process.stderr].map((each) => each.eventNames().map(String)).join();
    const before = listeners();
    const hookwright = await createHookwright(${JSON.stringify(newStorage("sqlite"))});
    const list = hookwright.api.endpoints.list("nobody");
    await hookwright.api.endpoints.list("nobody").catch(() => {});
    await hookwright.close();
    console.log(await list.toArray().catch(({ code }) => code), listeners() === before);`;
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script]);
  expect(stdout).toBe("not_found true\n");
});

import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { expect, onTestFinished, test } from "vitest";
import { createHookwright, type HookwrightOptions } from "../../src/index.js";
import { insertEvent, newSource } from "../capture/sources.js";
import { startReceiver } from "../support/harness.js";
import { newStorage } from "../support/storage.js";
import { api, registerSdk } from "./sdk.js";

const EVENT = { type: "order.paid", data: 1 };

async function embed(url: string, tenants: string[], options: HookwrightOptions = {}) {
  const settings = { ...newStorage("sqlite"), allowNetworks: ["127.0.0.0/8"], logLevel: "error", ...options } as const;
  const hookwright = await createHookwright(settings);
  onTestFinished(hookwright.close);
  for (const tenant of tenants) {
    await hookwright.api.tenants.put(tenant);
    await hookwright.api.endpoints.create(tenant, { url, events: ["*"] });
  }
  return hookwright;
}

/** Runs `work` as one of the application's requests, and resolves to that request's span. */
function inRequest(tracer, work: () => Promise<unknown>) {
  return tracer.startActiveSpan("request", async (span) => {
    await work();
    expect(api.trace.getActiveSpan()).toBe(span);
    span.end();
    return span.spanContext();
  });
}

test("an SDK that is registered after the start gets each publish as a child of its caller's span", async () => {
  const hookwright = await embed((await startReceiver()).url, ["a", "b", "c"]);
  const sdk = registerSdk();
  // The three share a commit, which the first one starts.
  const [a, b] = await Promise.all([
    inRequest(sdk.tracer, () => hookwright.publish("a", EVENT)),
    inRequest(sdk.tracer, () => hookwright.api.events.publish("b", EVENT)),
    hookwright.publish("c", EVENT),
  ]);
  await sdk.attempts(3);

  const of = (tenant: string) => sdk.all().filter(({ attributes }) => attributes["hookwright.tenant.id"] === tenant);
  for (const [tenant, request] of Object.entries({ a, b, c: undefined })) {
    const [publish, attempt] = of(tenant);
    expect(publish.parentId, tenant).toBe(request?.spanId);
    expect(attempt, tenant).toMatchObject({ traceId: request?.traceId ?? publish.traceId, parentId: publish.spanId });
  }
  expect(new Set(sdk.publishes().map(({ traceId }) => traceId)).size).toBe(3);
});

test("an engine that is started inside a request keeps its later work out of that request's trace", async () => {
  const [sdk, receiver, source] = [registerSdk(), await startReceiver(), await newSource("sqlite")];
  // This is how an application's instrumentation sees requests. It would record each one's whole URL.
  const instrumented = [];
  const instrument = () => instrumented.push(sdk.tracer.startSpan("instrumented").isRecording());
  subscribe("undici:request:create", instrument);
  onTestFinished(() => void unsubscribe("undici:request:create", instrument));

  const request = await inRequest(sdk.tracer, async () => {
    const hookwright = await embed(receiver.url, ["acme"], { sources: source.sources });
    await hookwright.installCapture();
  });
  await source.exec(insertEvent("1"));

  const [[attempt], [publish]] = [await sdk.attempts(1), sdk.publishes()];
  expect(publish.parentId).toBeUndefined();
  expect(publish.traceId).not.toBe(request.traceId);
  expect(attempt).toMatchObject({ traceId: publish.traceId, parentId: publish.spanId });
  expect(instrumented).toEqual([false]);
});

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { startReceiver } from "../support/harness.js";
import { spawnServer } from "../support/process.js";
import { newStorage, tempDir } from "../support/storage.js";
import { startCollector } from "./collector.js";
import { CALLER_ID, TRACE_ID, TRACEPARENT } from "./sdk.js";

const LIST_MODULES = fileURLToPath(new URL("list-modules.cjs", import.meta.url));

/** Runs the built `serve` until it has made one attempt, which fails, and then stops it. */
async function serveOneEvent(env: Record<string, string>) {
  const [receiver, list] = [await startReceiver(500), join(tempDir(), "modules.txt")];
  const listing = { NODE_OPTIONS: `--require ${JSON.stringify(LIST_MODULES)}`, MODULE_LIST: list };
  const server = await spawnServer(newStorage("sqlite"), { env: { ...env, ...listing } });
  await server.endpoint(receiver.url);
  const headers = { traceparent: TRACEPARENT };
  await server.ok("POST", "/v1/tenants/acme/events", { type: "order.paid", data: 1 }, { headers });
  const [received] = await receiver.received(1);
  server.child.kill("SIGTERM");
  const { code, stderr } = await server.exited;
  expect(code).toBe(0);
  return { received, stderr, modules: readFileSync(list, "utf8") };
}

test("serve exports protobuf, with the standard variables, and sends the last spans as it stops", async () => {
  const collector = await startCollector();
  const { received, stderr, modules } = await serveOneEvent({
    OTEL_EXPORTER_OTLP_ENDPOINT: `${collector.url}otlp`,
    OTEL_EXPORTER_OTLP_HEADERS: "authorization=Bearer%20hush",
    OTEL_SERVICE_NAME: "webhooks",
    OTEL_RESOURCE_ATTRIBUTES: "deployment.environment.name=staging",
    OTEL_BSP_SCHEDULE_DELAY: "3600000",
    HOOKWRIGHT_PROPAGATE_TRACES: "true",
  });
  const headers = { "content-type": "application/x-protobuf", authorization: "Bearer hush" };
  expect(collector.requests).toMatchObject([{ path: "/otlp/v1/traces", headers }]);
  const [publish, attempt] = collector.spans();
  expect(publish).toMatchObject({
    name: "publish order.paid",
    traceId: TRACE_ID,
    parentSpanId: CALLER_ID,
    failed: false,
    resource: { "service.name": "webhooks", "deployment.environment.name": "staging" },
  });
  expect(attempt).toMatchObject({ name: "POST", traceId: TRACE_ID, parentSpanId: publish.spanId, failed: true });
  expect(received.headers.traceparent).toBe(`00-${TRACE_ID}-${attempt.spanId}-01`);
  expect(stderr).not.toContain("hush");
  expect(modules).toContain("@opentelemetry/exporter-trace-otlp-proto");
});

test("serve starts despite a variable that it cannot use, exports JSON, and stops although the collector hangs", async () => {
  const collector = await startCollector("hang");
  const { received, stderr } = await serveOneEvent({
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${collector.url}spans`,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    OTEL_TRACES_SAMPLER: "xray",
    // Both are far longer than a test may take.
    OTEL_EXPORTER_OTLP_TIMEOUT: "3600000",
    OTEL_BSP_EXPORT_TIMEOUT: "3600000",
  });
  expect(collector.requests[0]).toMatchObject({ path: "/spans", headers: { "content-type": "application/json" } });
  expect(collector.spans()).toMatchObject(
    Array(2).fill({ traceId: TRACE_ID, resource: { "service.name": "hookwright" } }),
  );
  expect(received.headers.traceparent).toBeUndefined();
  expect(stderr).toMatch(/"level":"error".*OTEL_TRACES_SAMPLER cannot be .*xray/);
  expect(stderr).toContain("The last spans could not be exported");
});

test("without the variables, serve loads nothing of OpenTelemetry", async () => {
  const { received, modules } = await serveOneEvent({});
  expect(modules).toContain("node_modules/fastify/");
  expect(modules).not.toContain("@opentelemetry");
  expect(received.headers.traceparent).toBeUndefined();
});

import { expect, test } from "vitest";
import { readTraceExport } from "./trace-export.js";

const COLLECTOR = "http://127.0.0.1:4318";

/** `variables` are named without their `OTEL_`, and come on top of an endpoint. */
function read(variables: Record<string, string>) {
  const entries = Object.entries({ EXPORTER_OTLP_ENDPOINT: COLLECTOR, ...variables });
  const env = Object.fromEntries(entries.map(([name, text]) => [`OTEL_${name}`, text]));
  const problems: string[] = [];
  return { config: readTraceExport(env, (problem) => problems.push(problem)), problems };
}

test.each([
  [{}, { url: `${COLLECTOR}/v1/traces`, protocol: "http/protobuf", sampling: { parentBased: true, ratio: 1 } }],
  [{ EXPORTER_OTLP_ENDPOINT: ` ${COLLECTOR}/otlp/?k=1\n` }, { url: `${COLLECTOR}/otlp/v1/traces?k=1` }],
  [{ EXPORTER_OTLP_TRACES_ENDPOINT: `${COLLECTOR}/spans` }, { url: `${COLLECTOR}/spans` }],
  [{ EXPORTER_OTLP_PROTOCOL: "grpc", EXPORTER_OTLP_TRACES_PROTOCOL: "HTTP/JSON" }, { protocol: "http/json" }],
  [{ SDK_DISABLED: "false", TRACES_EXPORTER: "otlp" }, { protocol: "http/protobuf" }],
  [{ TRACES_SAMPLER: "always_off" }, { sampling: { parentBased: false, ratio: 0 } }],
  [
    { TRACES_SAMPLER: "parentbased_traceidratio", TRACES_SAMPLER_ARG: "0.25" },
    { sampling: { parentBased: true, ratio: 0.25 } },
  ],
  [{ BSP_MAX_QUEUE_SIZE: "100" }, { batching: { maxQueueSize: 100 } }],
  [{ EXPORTER_OTLP_HEADERS: "a=YQ==, b=2,", EXPORTER_OTLP_CERTIFICATE: "ca.pem" }, { ownCertificates: true }],
])("%j exports with %j", (variables, config) => {
  expect(read(variables)).toMatchObject({ config, problems: [] });
});

test.each([
  { EXPORTER_OTLP_ENDPOINT: "", SERVICE_NAME: "shop", EXPORTER_OTLP_PROTOCOL: "grpc" },
  { SDK_DISABLED: "True", EXPORTER_OTLP_PROTOCOL: "grpc" },
  { TRACES_EXPORTER: "none" },
])("%j exports nothing, and is no error", (variables) => {
  expect(read(variables)).toEqual({ config: null, problems: [] });
});

test.each([
  [{ EXPORTER_OTLP_PROTOCOL: "grpc" }, 'PROTOCOL cannot be "grpc". It takes one of http/protobuf, http/json'],
  [{ TRACES_EXPORTER: "zipkin" }, 'OTEL_TRACES_EXPORTER cannot be "zipkin"'],
  [{ TRACES_EXPORTER: "otlp", EXPORTER_OTLP_ENDPOINT: "" }, "OTEL_EXPORTER_OTLP_ENDPOINT is not set"],
  [{ EXPORTER_OTLP_ENDPOINT: "hush:hush@127.0.0.1:4317" }, "OTEL_EXPORTER_OTLP_ENDPOINT is not an http or https URL"],
  [{ EXPORTER_OTLP_TRACES_ENDPOINT: "http://hush hush" }, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT is not an http"],
])("%j exports nothing, and says why", (variables, problem) => {
  const result = read(variables);
  expect(result).toEqual({ config: null, problems: [expect.stringContaining(problem)] });
  expect(result.problems[0]).not.toContain("hush");
});

test.each([
  [{ TRACES_EXPORTER: "console, otlp" }, 'cannot be "console"'],
  [{ TRACES_SAMPLER: "xray" }, "parentbased_always_on is used instead"],
  [{ TRACES_SAMPLER: "parentbased_traceidratio", TRACES_SAMPLER_ARG: "10%" }, "It takes a number from 0 to 1"],
  [{ BSP_SCHEDULE_DELAY: "5s" }, "5000 is used instead"],
  [{ EXPORTER_OTLP_HEADERS: "Authorization: Basic hush==" }, "OTEL_EXPORTER_OTLP_HEADERS is not a list"],
  [{ RESOURCE_ATTRIBUTES: "team" }, "OTEL_RESOURCE_ATTRIBUTES is not a list"],
])("%j is reported, and traces are still exported", (variables, problem) => {
  const result = read(variables);
  const config = { sampling: { parentBased: true, ratio: 1 } };
  expect(result).toMatchObject({ config, problems: [expect.stringContaining(problem)] });
  expect(result.problems[0]).not.toContain("hush");
});

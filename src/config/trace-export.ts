import { type Environment, readVariable } from "./expand.js";
import { oneOf, type Parser, wholeNumber } from "./parsers.js";

/*
 * Reads OpenTelemetry's standard variables. They are often set for a whole cluster, with other programs in mind, so a
 * value that Hookwright cannot use is reported and never stops the start.
 */

export interface TraceExport {
  /** The whole URL that spans are posted to. It may hold credentials. */
  url: string;
  protocol: "http/protobuf" | "http/json";
  /** `ratio` is the share of traces to record. With `parentBased`, it applies only to spans without a parent. */
  sampling: { parentBased: boolean; ratio: number };
  batching: {
    maxQueueSize: number;
    maxExportBatchSize: number;
    scheduledDelayMillis: number;
    exportTimeoutMillis: number;
  };
  /** Whether variables name certificates for the connection to the collector. */
  ownCertificates: boolean;
}

/** Takes a sentence that names a variable, what is wrong with it, and what happens instead. */
type Report = (problem: string) => void;

interface Variable {
  name: string;
  text: string;
}

const NOT_EXPORTED = "No traces are exported.";
const MAX_MILLISECONDS = 3_600_000;
/** Four times the SDK's default, since one batch of events can end thousands of spans at once. */
const QUEUE_SIZE = 8192;

const PROTOCOL = oneOf("http/protobuf", "http/json");
const SAMPLER = oneOf(
  "always_on",
  "always_off",
  "traceidratio",
  "parentbased_always_on",
  "parentbased_always_off",
  "parentbased_traceidratio",
);
const RATIO: Parser<number> = {
  takes: "a number from 0 to 1",
  parse: (text) => (Number(text) >= 0 && Number(text) <= 1 ? Number(text) : undefined),
};

/** An exporter's option has a variable for traces alone, which comes first, and one for all signals. */
function exporterOption(env: Environment, option: string): Variable | undefined {
  for (const name of [`OTEL_EXPORTER_OTLP_TRACES_${option}`, `OTEL_EXPORTER_OTLP_${option}`]) {
    const text = readVariable(env, name);
    if (text !== undefined) return { name, text };
  }
  return undefined;
}

function cannotBe({ name, text }: Variable, takes: string): string {
  return `${name} cannot be "${text.slice(0, 200)}". It takes ${takes}.`;
}

function readOr<T>(env: Environment, name: string, parser: Parser<T>, fallback: T, report: Report): T {
  const text = readVariable(env, name);
  if (text === undefined) return fallback;
  const value = parser.parse(text, "");
  if (value === undefined) report(`${cannotBe({ name, text }, parser.takes)} ${fallback} is used instead.`);
  return value ?? fallback;
}

/** Whether the list in `OTEL_TRACES_EXPORTER` has `otlp`. Undefined if that variable is not set. */
function choosesOtlp(env: Environment, report: Report): boolean | undefined {
  const name = "OTEL_TRACES_EXPORTER";
  const exporters = readVariable(env, name)
    ?.toLowerCase()
    .split(/\s*,\s*/);
  for (const text of exporters ?? []) {
    if (text !== "otlp" && text !== "none") report(`${cannotBe({ name, text }, "otlp or none")} It gets no traces.`);
  }
  return exporters?.includes("otlp");
}

/** The error never quotes the URL, which may hold credentials. */
function readUrl({ name, text }: Variable, report: Report): string | undefined {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
    report(`${name} is not an http or https URL, such as http://collector:4318. ${NOT_EXPORTED}`);
    return undefined;
  }
  const url = new URL(text);
  if (!name.includes("_TRACES_")) url.pathname = url.pathname.replace(/\/?$/, "/v1/traces");
  return url.href;
}

function readProtocol(env: Environment, report: Report): TraceExport["protocol"] | undefined {
  const given = exporterOption(env, "PROTOCOL");
  if (!given) return "http/protobuf";
  const protocol = PROTOCOL.parse(given.text, "");
  if (protocol) return protocol;
  report(`${cannotBe(given, PROTOCOL.takes)} A collector usually takes those on port 4318. ${NOT_EXPORTED}`);
  return undefined;
}

function readSampling(env: Environment, report: Report): TraceExport["sampling"] {
  const sampler = readOr(env, "OTEL_TRACES_SAMPLER", SAMPLER, "parentbased_always_on", report);
  const parentBased = sampler.startsWith("parentbased_");
  if (!sampler.endsWith("traceidratio")) return { parentBased, ratio: sampler.endsWith("always_on") ? 1 : 0 };
  return { parentBased, ratio: readOr(env, "OTEL_TRACES_SAMPLER_ARG", RATIO, 1, report) };
}

function readBatching(env: Environment, report: Report): TraceExport["batching"] {
  const size = wholeNumber(1, 1_000_000);
  return {
    maxQueueSize: readOr(env, "OTEL_BSP_MAX_QUEUE_SIZE", size, QUEUE_SIZE, report),
    maxExportBatchSize: readOr(env, "OTEL_BSP_MAX_EXPORT_BATCH_SIZE", size, 512, report),
    scheduledDelayMillis: readOr(env, "OTEL_BSP_SCHEDULE_DELAY", wholeNumber(0, MAX_MILLISECONDS), 5000, report),
    exportTimeoutMillis: readOr(env, "OTEL_BSP_EXPORT_TIMEOUT", wholeNumber(1, MAX_MILLISECONDS), 30_000, report),
  };
}

/** The SDK reads these lists itself, and does not say when one is malformed. They can hold secrets. */
function checkPairs(env: Environment, report: Report): void {
  function check(name: string, pair: RegExp, result: string): void {
    const entries = readVariable(env, name)?.split(",") ?? [];
    if (entries.every((entry) => entry.trim() === "" || pair.test(entry))) return;
    report(`${name} is not a list such as a=1,b=2, with any , or = in a value percent-encoded. ${result}`);
  }
  check("OTEL_RESOURCE_ATTRIBUTES", /^[^=]+=[^=]*$/, "It is ignored.");
  for (const name of ["OTEL_EXPORTER_OTLP_HEADERS", "OTEL_EXPORTER_OTLP_TRACES_HEADERS"]) {
    check(name, /^[^=:]+=./, "Exports may fail.");
  }
}

/** Where and how to export traces, or null for nowhere. There is no default address. */
export function readTraceExport(env: Environment, report: Report): TraceExport | null {
  if (readVariable(env, "OTEL_SDK_DISABLED")?.toLowerCase() === "true") return null;
  const chosen = choosesOtlp(env, report);
  const endpoint = exporterOption(env, "ENDPOINT");
  if (chosen && !endpoint) {
    report(`OTEL_TRACES_EXPORTER is otlp, but OTEL_EXPORTER_OTLP_ENDPOINT is not set. ${NOT_EXPORTED}`);
  }
  if (chosen === false || !endpoint) return null;
  const url = readUrl(endpoint, report);
  const protocol = readProtocol(env, report);
  if (!url || !protocol) return null;
  checkPairs(env, report);
  return {
    url,
    protocol,
    sampling: readSampling(env, report),
    batching: readBatching(env, report),
    ownCertificates: ["CERTIFICATE", "CLIENT_CERTIFICATE"].some((option) => exporterOption(env, option)),
  };
}

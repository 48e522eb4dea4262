import { setTimeout as sleep } from "node:timers/promises";
import { DiagLogLevel, diag, trace } from "@opentelemetry/api";
import { setGlobalErrorHandler } from "@opentelemetry/core";
import {
  defaultResource,
  detectResources,
  envDetector,
  type Resource,
  resourceFromAttributes,
} from "@opentelemetry/resources";
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  type Sampler,
  type SpanExporter,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import type { Logger } from "pino";
import { trustOptions } from "../../config/authorities.js";
import { PACKAGE } from "../../config/package.js";
import type { TraceExport } from "../../config/trace-export.js";
import type { Context, Running } from "../../runtime/context.js";

/* The SDK that `serve` runs. This module is loaded only when a collector is configured. */

const FLUSH_LIMIT_MS = 2000;
const WARN_EVERY_MS = 60_000;
const SDK_PROBLEM = "The OpenTelemetry SDK reports a problem";

/** The exporter reads the variables for its headers, compression, timeout and certificates itself. */
async function createExporter(config: TraceExport, caFile: string | null): Promise<SpanExporter> {
  const { OTLPTraceExporter } = await (config.protocol === "http/json"
    ? import("@opentelemetry/exporter-trace-otlp-http")
    : import("@opentelemetry/exporter-trace-otlp-proto"));
  const { maxQueueSize, maxExportBatchSize } = config.batching;
  return new OTLPTraceExporter({
    url: config.url,
    // At shutdown, the whole queue is sent at once, beside the request that is already in flight.
    concurrencyLimit: Math.ceil(maxQueueSize / maxExportBatchSize) + 1,
    // These options would replace the certificates that the variables name.
    httpAgentOptions: caFile && !config.ownCertificates ? { keepAlive: true, ...trustOptions(caFile) } : undefined,
  });
}

function createSampler({ parentBased, ratio }: TraceExport["sampling"]): Sampler {
  const root = new TraceIdRatioBasedSampler(ratio);
  return parentBased ? new ParentBasedSampler({ root }) : root;
}

function createResource(): Resource {
  return defaultResource()
    .merge(resourceFromAttributes({ "service.name": "hookwright", "service.version": PACKAGE.version }))
    .merge(detectResources({ detectors: [envDetector] }));
}

/** Returns a function that logs a cause under `message`, at most once a minute. */
function occasionalWarning(log: Logger, message: string): (cause: string) => void {
  let last = -Infinity;
  return (cause) => {
    if (performance.now() - last < WARN_EVERY_MS) return;
    last = performance.now();
    log.warn({ cause }, message);
  };
}

/** A system error's code, or the collector's HTTP status. The message of such an error can quote a secret header. */
function causeOf(error: unknown): string {
  const { code, message } = error as { code?: string | number; message?: string };
  return typeof code === "number" ? `HTTP ${code}` : (code ?? message ?? "unknown");
}

/**
 * Registers an SDK that sends spans to the collector. Spans wait in a queue of a fixed size, and are dropped when it is
 * full. `stop` sends what is queued, and gives up after two seconds. The exporter has no way to cancel a request, so one
 * can still keep the process alive after that.
 */
export async function startTraceExport(
  config: TraceExport,
  { settings, log }: Pick<Context, "settings" | "log">,
): Promise<Running> {
  // At the start, each of the SDK's warnings is about another variable. Later it repeats itself.
  let warnOfProblem = (cause: string): void => log.warn({ cause }, SDK_PROBLEM);
  const warn = (cause: string): void => warnOfProblem(cause);
  diag.setLogger({ error: warn, warn, info: warn, debug: warn, verbose: warn }, DiagLogLevel.WARN);
  const warnOfFailure = occasionalWarning(log, "Spans could not be exported, and are lost");
  setGlobalErrorHandler((error) => warnOfFailure(causeOf(error)));

  const exporter = await createExporter(config, settings.caFile);
  const provider = new TracerProvider({
    resource: createResource(),
    sampler: createSampler(config.sampling),
    spanProcessors: [new BatchSpanProcessor({ exporter, ...config.batching })],
  });
  trace.setGlobalTracerProvider(provider);
  warnOfProblem = occasionalWarning(log, SDK_PROBLEM);
  log.info({ collector: new URL(config.url).origin, protocol: config.protocol }, "Exporting traces");

  return {
    async stop() {
      const flushed = provider.shutdown().then(() => undefined, causeOf);
      const cause = await Promise.race([flushed, sleep(FLUSH_LIMIT_MS, "No answer in time", { ref: false })]);
      if (cause !== undefined) log.warn({ cause }, "The last spans could not be exported");
    },
  };
}

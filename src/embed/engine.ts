import type { FastifyInstance, InjectOptions } from "fastify";
import { createApp } from "../app.js";
import { eachSource } from "../capture/each-source.js";
import { readEventJson } from "../capture/event-json.js";
import { install } from "../capture/install.js";
import { publishableTenant } from "../capture/publishable-tenant.js";
import { resolveSettings } from "../config/load.js";
import type { Limits } from "../domain/limits.js";
import { Problem, StartupError } from "../domain/problem.js";
import { parseTime } from "../domain/time.js";
import type { PublishInput } from "../runtime/publisher.js";
import { recordAddress } from "../runtime/server-address.js";
import { ACTIVE_SPAN } from "../runtime/tracing.js";
import { createClient, HookwrightError } from "../sdk/client/index.js";
import { activeTraceparent, outsideTraces } from "../telemetry/traces/registry.js";
import { eventTexts } from "./events.js";
import type { Hookwright, HookwrightOptions } from "./types.js";

/* Runs Hookwright inside an application's process. hookwright.ts loads this module on demand. */

/** The in-process client's base URL. No request is sent to it, and `.invalid` is reserved, so it never resolves. */
const ORIGIN = "http://hookwright.invalid";
/** An in-process call cannot be lost on a network, so it has no retries, and no timeout unless its caller sets one. */
const IN_PROCESS = { retries: 0, timeoutSeconds: Infinity };

function toPublishInput(limits: Limits, ...[tenant, event, options]: Parameters<Hookwright["publish"]>): PublishInput {
  const { data, attributes } = eventTexts(event, ["occurred_at"]);
  const time = event.occurred_at ?? null;
  return {
    tenant: publishableTenant(tenant),
    type: event.type,
    data: readEventJson("data", data, limits),
    id: event.id ?? undefined,
    occurredAt: time === null ? undefined : parseTime(time instanceof Date ? time.toJSON() : time, "occurred_at"),
    environment: event.environment ?? undefined,
    attributes: attributes === null ? undefined : readEventJson("attributes", attributes, limits).toString(),
    idempotencyKey: options?.idempotencyKey,
  };
}

/** Turns a Problem into a HookwrightError, so that `publish` throws the same type of error as the API client. */
function rethrowAsClientError(error: unknown): never {
  if (!(error instanceof Problem)) throw error;
  const { code, message, status, errors, retryAfterSeconds, cause } = error;
  throw new HookwrightError(code, message, { status, errors, retryAfterSeconds, cause });
}

/**
 * Answers a `fetch` with the API's own routes, so validation, the audit log and responses are the same as over HTTP.
 * So is the trace: the caller's active span arrives as a `traceparent` header.
 */
async function inject(
  api: FastifyInstance,
  traceparent: string | undefined,
  ...[url, init]: Parameters<typeof fetch>
): Promise<Response> {
  await api.ready();
  // As over HTTP, a call that is aborted before it is sent has no effect. A later abort only stops the caller's wait.
  init?.signal?.throwIfAborted();
  const answer = await api.inject({
    method: init?.method as InjectOptions["method"],
    url: String(url).slice(ORIGIN.length),
    headers: { ...(traceparent && { traceparent }), ...Object.fromEntries(new Headers(init?.headers)) },
    payload: init?.body as string | undefined,
  });
  const headers = Object.entries(answer.headers).map(([name, value]): [string, string] => [name, String(value)]);
  return new Response(answer.statusCode === 204 ? null : answer.body, { status: answer.statusCode, headers });
}

export async function startEngine(options: HookwrightOptions): Promise<Hookwright> {
  const settings = resolveSettings(options);
  if (settings.role === "worker") throw new StartupError("role cannot be worker here. For that, run hookwright serve.");
  const app = await outsideTraces(() => createApp({ settings }));
  const { publisher, log } = app.context;
  const inFlight = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;
  let forgetAddress: (() => void) | undefined;

  /** Runs `work`, unless `close` has been called. `close` waits for the work that has started. */
  async function whileOpen<T>(work: () => Promise<T>): Promise<T> {
    if (closing) throw new HookwrightError("shutting_down", "This Hookwright has been closed.", { status: 503 });
    const call = work();
    inFlight.add(call);
    return call.catch(rethrowAsClientError).finally(() => inFlight.delete(call));
  }

  const fetchInProcess: typeof fetch = async (...request) => {
    if (closing)
      return Response.json({ code: "shutting_down", detail: "This Hookwright has been closed." }, { status: 503 });
    const traceparent = activeTraceparent();
    return whileOpen(() => outsideTraces(() => inject(app.api, traceparent, ...request)));
  };

  return {
    publish: (...call) =>
      whileOpen(async () => publisher.publish(toPublishInput(settings.limits, ...call), ACTIVE_SPAN)),
    api: createClient({ url: ORIGIN, token: app.keys.adminToken, fetch: fetchInProcess, ...IN_PROCESS }),
    installCapture: ({ waitSeconds = 60 } = {}) =>
      whileOpen(() =>
        eachSource(settings, [], (source, db) =>
          install(source, db, { waitSeconds, report: (line) => log.info({ source: source.name }, line) }),
        ),
      ),
    listen: () =>
      whileOpen(async () => {
        const url = await outsideTraces(app.listen);
        // The CLI sends a data directory's admin token only to a server that has recorded its address in that
        // directory.
        forgetAddress = recordAddress(settings.dataDir, url);
        return url;
      }),
    close() {
      closing ??= Promise.allSettled(inFlight).then(() => {
        forgetAddress?.();
        return outsideTraces(app.close);
      });
      return closing;
    },
  };
}

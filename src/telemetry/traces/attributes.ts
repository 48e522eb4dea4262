import type { Attributes } from "@opentelemetry/api";
import { deliveryId } from "../../domain/ids.js";
import { EVENT_TYPE_PATTERN, NAME_PATTERN, SYSTEM_TENANT } from "../../domain/names.js";
import { Problem } from "../../domain/problem.js";
import type { SendOutcome } from "../../domain/send-outcome.js";
import type { Published, PublishInput } from "../../runtime/publisher.js";
import type { TracedAttempt } from "../../runtime/tracing.js";

/*
 * Everything that a span says, named by OpenTelemetry's conventions for messaging and for HTTP clients. Only ids, names,
 * codes and numbers belong here. A URL's path or query can be a secret, and an error's message can quote a payload.
 */

export interface SpanStart {
  name: string;
  attributes: Attributes;
}

export interface SpanEnd {
  attributes: Attributes;
  /** The value of `error.type`, if the operation failed. */
  error?: string;
}

export type PublishedFields = Pick<PublishInput, "tenant" | "type" | "data">;

/** A publish's span starts before its input is checked, when a name could still be any text of any length. */
function ifValid(pattern: RegExp, name: unknown): string | undefined {
  return typeof name === "string" && pattern.test(name) ? name : undefined;
}

export function publishStart(input: PublishedFields, test: boolean): SpanStart {
  const type = ifValid(EVENT_TYPE_PATTERN, input.type);
  return {
    name: type === undefined ? "publish" : `publish ${type}`,
    attributes: {
      "messaging.system": "hookwright",
      "messaging.operation.name": "publish",
      "messaging.operation.type": "send",
      "messaging.destination.name": type,
      "messaging.message.body.size": input.data.length,
      "hookwright.tenant.id": input.tenant === SYSTEM_TENANT ? SYSTEM_TENANT : ifValid(NAME_PATTERN, input.tenant),
      "hookwright.event.test": test || undefined,
    },
  };
}

export function publishEnd({ id, deliveries, duplicate }: Published): SpanEnd {
  return {
    attributes: {
      "messaging.message.id": id,
      "hookwright.event.deliveries": deliveries,
      "hookwright.event.duplicate": duplicate,
    },
  };
}

export function publishFailure(error: unknown): SpanEnd {
  return { attributes: {}, error: error instanceof Problem ? error.code : "internal" };
}

/** An endpoint is one object until it is changed, so its URL is parsed once. */
const servers = new WeakMap<TracedAttempt["endpoint"], { scheme: string; address: string; port: number }>();

function serverOf(endpoint: TracedAttempt["endpoint"]): { scheme: string; address: string; port: number } {
  let server = servers.get(endpoint);
  if (!server) {
    const { protocol, hostname, port } = new URL(endpoint.url);
    server = {
      scheme: protocol.slice(0, -1),
      address: hostname.replace(/^\[|\]$/g, ""),
      port: Number(port || (protocol === "https:" ? 443 : 80)),
    };
    servers.set(endpoint, server);
  }
  return server;
}

export function attemptStart(endpointKey: number, { endpoint, jobs }: TracedAttempt): SpanStart {
  const [{ stored, attemptCount }] = jobs;
  const { seq: eventSeq, createdAt, event } = stored;
  const server = serverOf(endpoint);
  return {
    name: "POST",
    attributes: {
      "http.request.method": "POST",
      "http.request.resend_count": attemptCount || undefined,
      "url.scheme": server.scheme,
      "server.address": server.address,
      "server.port": server.port,
      "messaging.destination.name": event.type,
      "messaging.message.id": event.id,
      "hookwright.tenant.id": endpoint.tenant.id,
      "hookwright.endpoint.id": endpoint.id,
      "hookwright.delivery.id": deliveryId({ eventSeq, endpointKey, createdAt }),
      "hookwright.attempt.number": attemptCount + 1,
      "hookwright.event.test": event.test || undefined,
    },
  };
}

/** A request that was withdrawn before it was sent has not failed. */
export function attemptEnd({ kind, httpStatus, error }: SendOutcome): SpanEnd {
  return {
    attributes: { "http.response.status_code": httpStatus ?? undefined, "hookwright.attempt.outcome": kind },
    error: error === null || kind === "aborted" ? undefined : String(httpStatus ?? error.code),
  };
}

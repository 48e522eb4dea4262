import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import Type, { type Static } from "typebox";
import type { Limits } from "../../domain/limits.js";
import { SYSTEM_TENANT } from "../../domain/names.js";
import { Problem } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
import type { Published as PublishedEvent, PublishInput } from "../../runtime/publisher.js";
import { BatchInput, BatchResults, EventInput, Published } from "../../schemas/events.js";
import { digestOf } from "../../services/auth/api-keys.js";
import { forbidden, mayAccessTenant, noSuchTenant } from "../../services/auth/caller.js";
import { rawBody } from "../body.js";
import { type ParsedEvent, readPublishBody } from "../event-body.js";
import { readLargePublish } from "../large-publish.js";
import { PublishOrder, SMALL_BODY_BYTES } from "../pacing.js";
import { problemDetails, toProblem } from "../problems.js";
import { paramsOf, TENANT_PATH } from "../route.js";

const OTHER_FIELDS_BYTES = 16 * 1024;

const headers = Type.Object({
  "idempotency-key": Type.Optional(
    Type.String({
      description: "Makes it safe to retry an event that has no `id`: a repeat is neither stored nor sent again.",
    }),
  ),
});

/**
 * The size limit of a publish's body, doubled so that the largest event still fits when it is sent as UTF-16. The
 * `event_bytes` limit itself is checked later, on `data` alone, in UTF-8.
 */
export function eventBodyLimit(limits: Limits): number {
  return 2 * (limits.event_bytes + limits.attributes_bytes + OTHER_FIELDS_BYTES);
}

function idempotencyKeyOf(request: FastifyRequest): string | undefined {
  return request.headers["idempotency-key"] as string | undefined;
}

/** The hot path. These routes have no validator, and read nothing from the database themselves. */
export function addPublishRoutes(app: FastifyInstance, context: Context): void {
  const { limits } = context.settings;
  const order = new PublishOrder();

  /**
   * Parses the body and passes its events to `handOver`. A small body is parsed synchronously, unless an earlier body
   * of the same owner is still being parsed: events must reach the publisher in the order that they arrived.
   */
  function read<T>(
    request: FastifyRequest,
    tenant: string | null,
    handOver: (events: ParsedEvent[]) => Promise<T>,
  ): Promise<T> {
    const body = { bytes: rawBody(request), charset: request.declaredCharset, tenant, limits };
    const onlyTenant = tenant ?? request.principal?.boundTo?.id ?? null;
    // A batch that may hold any tenant's events is ordered within its connection.
    const owner = onlyTenant ?? request.raw.socket;
    if (body.bytes.length <= SMALL_BODY_BYTES && !order.isReading(owner)) return handOver(readPublishBody(body));
    return order.inOrder(owner, () => readLargePublish(body, onlyTenant), handOver);
  }

  function publish(request: FastifyRequest, input: PublishInput): Promise<PublishedEvent> {
    const { principal } = request;
    if (!principal || !mayAccessTenant(principal, input.tenant)) throw noSuchTenant();
    if (input.tenant === SYSTEM_TENANT) throw forbidden(`Only Hookwright itself publishes to ${SYSTEM_TENANT}.`);
    input.tenantKey = principal.boundTo?.key;
    return context.publisher.publish(input, request.headers.traceparent);
  }

  function publishOne(request: FastifyRequest, reply: FastifyReply, input: PublishInput): Promise<PublishedEvent> {
    input.idempotencyKey = idempotencyKeyOf(request);
    reply.code(202);
    return publish(request, input).then((published) => {
      if (published.duplicate) reply.code(200);
      return published;
    });
  }

  /** Passes all the events to the publisher synchronously, so that no other publish comes between them. */
  async function publishAll(request: FastifyRequest, events: ParsedEvent[]): Promise<Static<typeof BatchResults>> {
    const key = idempotencyKeyOf(request);
    const prefix = key ? `batch:${digestOf(key)}:` : undefined;
    const results = events.map(async (input, index) => {
      try {
        if (input instanceof Problem) throw input;
        input.idempotencyKey ??= prefix && prefix + index;
        return await publish(request, input);
      } catch (error) {
        return { error: problemDetails(toProblem(context, error, request), request.id) };
      }
    });
    return { results: await Promise.all(results) };
  }

  const url = `${TENANT_PATH}/events`;
  app.route<{ Params: { tenant: string } }>({
    method: "POST",
    url,
    bodyLimit: eventBodyLimit(limits),
    config: {
      access: "events:write",
      bodyLimitName: "event_bytes",
      documented: { params: paramsOf(url), headers, body: EventInput },
    },
    schema: {
      operationId: "publishEvent",
      tags: ["Events"],
      summary: "Publish an event",
      description: "202 means that the event and its deliveries are synced to disk. A duplicate gets 200.",
      response: { 200: Published, 202: Published },
    },
    handler(request, reply) {
      return read(request, request.params.tenant, ([input]) => publishOne(request, reply, input as PublishInput));
    },
  });

  app.route({
    method: "POST",
    url: "/v1/events/batch",
    bodyLimit: limits.batch_bytes,
    config: { access: "events:write", bodyLimitName: "batch_bytes", documented: { headers, body: BatchInput } },
    schema: {
      operationId: "publishBatch",
      tags: ["Events"],
      summary: "Publish several events",
      description:
        "An `Idempotency-Key` applies to each event together with its index, so retry with the events in the same order.",
      response: { 202: BatchResults },
    },
    handler(request, reply) {
      reply.code(202);
      return read(request, null, (events) => publishAll(request, events));
    },
  });
}

import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import Type, { type Static } from "typebox";
import type { Limits } from "../../domain/limits.js";
import { SYSTEM_TENANT } from "../../domain/names.js";
import { Problem } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
import type { Published as PublishedEvent, PublishInput } from "../../runtime/publisher.js";
import { BatchInput, BatchResults, EventInput, Published } from "../../schemas/events.js";
import { digestOf } from "../../services/auth/api-keys.js";
import { forbidden, mayEnter, noSuchTenant } from "../../services/auth/caller.js";
import { rawBody } from "../body.js";
import { type ReadEvent, readPublishBody } from "../event-body.js";
import { readLargePublish } from "../large-publish.js";
import { ReadingOrder, SMALL_BODY_BYTES } from "../pacing.js";
import { problemDetails, toProblem } from "../problems.js";
import { paramsOf, TENANT_PATH } from "../route.js";

const OTHER_FIELDS_BYTES = 16 * 1024;

const headers = Type.Object({
  "idempotency-key": Type.Optional(
    Type.String({ description: "For events without an id: the same request again stores and sends nothing more." }),
  ),
});

/** Room for the largest event in UTF-16. The limit itself is checked on `data` alone, in UTF-8. */
export function eventBodyLimit(limits: Limits): number {
  return 2 * (limits.event_bytes + limits.attributes_bytes + OTHER_FIELDS_BYTES);
}

function idempotencyKeyOf(request: FastifyRequest): string | undefined {
  return request.headers["idempotency-key"] as string | undefined;
}

/** The hot path. These routes have no validator, and read nothing from the database themselves. */
export function addPublishRoutes(app: FastifyInstance, context: Context): void {
  const { limits } = context.settings;
  const order = new ReadingOrder();

  /** Reads the body and hands its events over: at once if it is small, and never ahead of its owner's earlier bodies. */
  function read<T>(
    request: FastifyRequest,
    tenant: string | null,
    handOver: (events: ReadEvent[]) => Promise<T>,
  ): Promise<T> {
    const body = { bytes: rawBody(request), charset: request.declaredCharset, tenant, limits };
    // A batch that may be for any tenant keeps its place among the requests of its connection.
    const owner = tenant ?? request.principal?.boundTo?.id ?? request.raw.socket;
    if (body.bytes.length <= SMALL_BODY_BYTES && !order.isReading(owner)) return handOver(readPublishBody(body));
    return order.inOrder(owner, () => readLargePublish(body), handOver);
  }

  function publish({ principal }: FastifyRequest, input: PublishInput): Promise<PublishedEvent> {
    if (!principal || !mayEnter(principal, input.tenant)) throw noSuchTenant();
    if (input.tenant === SYSTEM_TENANT) throw forbidden(`Only Hookwright itself publishes to ${SYSTEM_TENANT}.`);
    input.tenantKey = principal.boundTo?.key;
    return context.publisher.publish(input);
  }

  function publishOne(request: FastifyRequest, reply: FastifyReply, input: PublishInput): Promise<PublishedEvent> {
    input.idempotencyKey = idempotencyKeyOf(request);
    reply.code(202);
    return publish(request, input).then((published) => {
      if (published.duplicate) reply.code(200);
      return published;
    });
  }

  /** Hands all the events to the publisher in one run, so that no other publish comes between them. */
  async function publishAll(request: FastifyRequest, events: ReadEvent[]): Promise<Static<typeof BatchResults>> {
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
      description: "An `Idempotency-Key` covers each event by its place in the list.",
      response: { 202: BatchResults },
    },
    handler(request, reply) {
      reply.code(202);
      return read(request, null, (events) => publishAll(request, events));
    },
  });
}

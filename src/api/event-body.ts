import { decodeText } from "../domain/decode-text.js";
import { elements, kindOf, type Member, stringOf, textOf } from "../domain/json/read.js";
import { describeLimit, type Limits } from "../domain/limits.js";
import { invalid, Problem, tooLarge } from "../domain/problem.js";
import { parseTime } from "../domain/time.js";
import type { PublishInput } from "../runtime/publisher.js";
import { checkShape, unlimited } from "./field-shape.js";
import { givenTwice, quotableName, readFields, tooDeep, unknownField } from "./fields.js";

/*
 * Parses the body of a publish. This is the hot path, so it uses neither JSON.parse nor a schema validator: one pass
 * finds the fields, and `data` stays a slice of the body, byte for byte.
 */

/**
 * The fields of the schemas EventInput and BatchEventInput. They are repeated here because the worker thread loads this
 * file, and importing the schemas would slow its start.
 */
const EVENT_FIELDS = ["type", "data", "id", "occurred_at", "environment", "attributes"];
const BATCH_EVENT_FIELDS = ["tenant", ...EVENT_FIELDS, "idempotency_key"];

/** An unparsed publish and the settings needed to parse it. It is plain data, so it can go to a worker thread. */
export interface PublishBody {
  bytes: Uint8Array;
  charset: string | null;
  /** Null for a batch, where each event names its own tenant. */
  tenant: string | null;
  limits: Limits;
}

/** A parsed event, or the Problem with one event of a batch. */
export type ParsedEvent = PublishInput | Problem;

/**
 * Returns the fields of an object in the order of `known`, and throws for one that is unknown or repeated. Reading one
 * field more than `known` has is enough to find either.
 */
function fieldsOf(bytes: Buffer, known: readonly string[], what?: string): (Member | undefined)[] {
  const found = new Array<Member | undefined>(known.length);
  for (const field of readFields(bytes, known.length + 1, what)) {
    const index = known.indexOf(field.name);
    if (index < 0) throw invalid(quotableName(field.name), unknownField(known));
    if (found[index]) throw givenTwice(field.name);
    found[index] = field;
  }
  return found;
}

/** A null counts as absent, because many JSON encoders write null for a field that is not set. */
function isSet(bytes: Buffer, field: Member | undefined): field is Member {
  return field !== undefined && kindOf(bytes, field.span) !== "null";
}

function optionalText(bytes: Buffer, field: Member | undefined): string | undefined {
  if (!isSet(bytes, field)) return undefined;
  if (kindOf(bytes, field.span) !== "string") throw invalid(field.name, "must be a string");
  return stringOf(bytes, field.span);
}

function requiredText(bytes: Buffer, field: Member | undefined, name: string): string {
  const text = optionalText(bytes, field);
  if (text === undefined) throw invalid(name, "is required");
  return text;
}

function toInput(bytes: Buffer, fields: (Member | undefined)[], tenant: string, limits: Limits): PublishInput {
  const [type, data, id, occurredAt, environment, attributes] = fields;
  const typeName = requiredText(bytes, type, "type");
  if (!data) throw invalid("data", "is required");
  if (data.depth > limits.event_depth) throw tooDeep(data, limits);
  if (attributes && attributes.depth > limits.event_depth) throw tooDeep(attributes, limits);
  // The publisher rejects larger attributes for their size, so there is no need to scan those.
  if (attributes && attributes.span.end - attributes.span.start <= limits.attributes_bytes) {
    checkShape(bytes, "attributes", attributes.span.start, unlimited());
  }
  return {
    tenant,
    tenantKey: undefined,
    type: typeName,
    data: bytes.subarray(data.span.start, data.span.end),
    id: optionalText(bytes, id),
    occurredAt: isSet(bytes, occurredAt)
      ? parseTime(occurredAt.depth === 0 ? JSON.parse(textOf(bytes, occurredAt.span)) : null, "occurred_at")
      : undefined,
    environment: optionalText(bytes, environment),
    attributes: isSet(bytes, attributes) ? textOf(bytes, attributes.span) : undefined,
    idempotencyKey: undefined,
  };
}

/** Splits a batch into its events without checking their fields, so that an invalid event fails alone. */
function splitBatch(bytes: Buffer, limits: Limits): Buffer[] {
  const [events] = fieldsOf(bytes, ["events"]);
  if (!events) throw invalid("events", "is required");
  if (kindOf(bytes, events.span) !== "array") throw invalid("events", "must be a list");
  const spans = elements(bytes, events.span, limits.batch_events + 1);
  if (spans.length > limits.batch_events)
    throw tooLarge("events", `lists more than ${describeLimit(limits, "batch_events")}`);
  // Slices, not copies. Delivery copies the data of an event that it keeps in memory after the request has ended.
  return spans.map(({ start, end }) => bytes.subarray(start, end));
}

function readBatchEvent(bytes: Buffer, limits: Limits): ParsedEvent {
  try {
    const [tenant, ...fields] = fieldsOf(bytes, BATCH_EVENT_FIELDS, "An event");
    const input = toInput(bytes, fields, requiredText(bytes, tenant, "tenant"), limits);
    input.idempotencyKey = optionalText(bytes, fields[EVENT_FIELDS.length]);
    return input;
  } catch (error) {
    if (error instanceof Problem) return error;
    throw error;
  }
}

/** Returns the single event, or the events of the batch. Throws a Problem if the whole request is invalid. */
export function readPublishBody({ bytes: sent, charset, tenant, limits }: PublishBody): ParsedEvent[] {
  const bytes = decodeText(
    Buffer.isBuffer(sent) ? sent : Buffer.from(sent.buffer, sent.byteOffset, sent.length),
    charset,
  );
  if (tenant !== null) return [toInput(bytes, fieldsOf(bytes, EVENT_FIELDS), tenant, limits)];
  return splitBatch(bytes, limits).map((event) => readBatchEvent(event, limits));
}

import { describeLimit, type Limits } from "../domain/limits.js";
import {
  EVENT_ID_PATTERN,
  EVENT_ID_RULE,
  EVENT_TYPE_PATTERN,
  EVENT_TYPE_RULE,
  NAME_PATTERN,
  NAME_RULE,
  SYSTEM_TENANT,
} from "../domain/names.js";
import { invalid, notFound, tooLarge } from "../domain/problem.js";
import type { PublishInput } from "../runtime/publisher.js";

const IDEMPOTENCY_KEY = /^[\x20-\x7e]{1,255}$/;
/** The end of the year 9999. */
const MAX_TIME_MS = 253_402_300_799_999;

function matches(pattern: RegExp, value: unknown): boolean {
  return typeof value === "string" && pattern.test(value);
}

/**
 * Validates all that can be checked without the database, so that bad input never reaches a commit. Throws a Problem.
 */
export function checkInput(input: PublishInput, limits: Limits): void {
  const { tenant, type, data, id, environment, occurredAt, attributes, idempotencyKey } = input;
  if (tenant !== SYSTEM_TENANT && !matches(NAME_PATTERN, tenant)) throw notFound("The tenant");
  if (!matches(EVENT_TYPE_PATTERN, type)) throw invalid("type", EVENT_TYPE_RULE);
  if (id !== undefined && !matches(EVENT_ID_PATTERN, id)) throw invalid("id", EVENT_ID_RULE);
  if (environment !== undefined && !matches(NAME_PATTERN, environment)) throw invalid("environment", NAME_RULE);
  if (occurredAt !== undefined && !(Number.isInteger(occurredAt) && occurredAt >= 0 && occurredAt <= MAX_TIME_MS)) {
    throw invalid("occurred_at", "must be a time in the years 1970 to 9999");
  }
  if (idempotencyKey !== undefined && !matches(IDEMPOTENCY_KEY, idempotencyKey)) {
    throw invalid("Idempotency-Key", "must be 1 to 255 printable ASCII characters");
  }
  if (data.length > limits.event_bytes) {
    throw tooLarge("data", `is ${data.length} bytes, past ${describeLimit(limits, "event_bytes")}`);
  }
  if (attributes === undefined) return;
  if (!attributes.startsWith("{")) throw invalid("attributes", "must be an object");
  const size = Buffer.byteLength(attributes);
  if (size > limits.attributes_bytes) {
    throw tooLarge("attributes", `is ${size} bytes, past ${describeLimit(limits, "attributes_bytes")}`);
  }
}

import type { FieldError } from "../domain/problem.js";
import type { Published, PublishInput } from "../runtime/publisher.js";
import type { NewEvent } from "../store/batch.js";
import type { EventSchema } from "./event-schema.js";

/** A publish that has no answer yet. */
export interface Waiting {
  input: PublishInput;
  /** Set for a test, which is not routed. */
  test: Pick<NewEvent, "event" | "endpointKeys"> | null;
  /** Its number among its tenant's waiting publishes, from 1. */
  arrival: number;
  /** What a schema found in its data, kept in case it is routed again. */
  checked: { schema: EventSchema; errors: FieldError[] } | null;
  /** It was in a commit that the database rejected, and is to be tried alone. */
  suspect: boolean;
  /** How often a commit has found its id taken by an event that was gone a moment later. */
  lostDuplicates: number;
  resolve(answer: Published, stored: { seq: number; createdAt: number }): void;
  reject(error: unknown): void;
}

/** A publish with the row that it is to be stored as. */
export interface Routed {
  item: Waiting;
  row: NewEvent;
}

/** What a waiting publish costs beside its data. */
const OVERHEAD_BYTES = 1024;

/** Its share of the publish buffer. */
export function weightOf({ input }: Waiting): number {
  return input.data.length + OVERHEAD_BYTES;
}

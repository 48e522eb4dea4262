import type { Delivery } from "../destinations/sender.js";

/** A pending delivery that a lane has loaded into memory. */
export interface Job extends Delivery {
  /** Its place in the retry schedule: the attempts made since it was published or last replayed. */
  step: number;
  dueAt: number;
  /** Whether it is part of a bulk replay. Live jobs go ahead of those. */
  bulk: boolean;
}

/** The jobs that one request carries. */
export type Jobs = readonly [Job, ...Job[]];

/** The memory that a job is taken to need beside its event's data. */
const OVERHEAD_BYTES = 512;

/** What a job with that much data counts for in the node's buffer. */
export function weightOf(dataBytes: number): number {
  return dataBytes + OVERHEAD_BYTES;
}

export function jobWeight(job: Job): number {
  return weightOf(job.stored.event.data.length);
}

import type { StoredEvent } from "../store/load-lanes.js";
import type { Destination } from "./destination.js";

/** An event in memory, shared by the jobs of its fan-out. */
export interface Parcel extends StoredEvent {
  /** The last body rendered from it, which the next endpoint of the same profile can send too. */
  rendered?: { for: Destination; body: Buffer };
}

/** A pending delivery that a lane has in hand. */
export interface Job {
  parcel: Parcel;
  /** Attempts made in this run of the schedule. */
  step: number;
  /** Attempts made in all. */
  attemptCount: number;
  /** Part of a bulk replay, which live jobs go ahead of. */
  bulk: boolean;
}

/** What a job is charged beside its data. */
const OVERHEAD_BYTES = 512;

export function weightOf(dataBytes: number): number {
  return dataBytes + OVERHEAD_BYTES;
}

export function jobWeight(job: Job): number {
  return weightOf(job.parcel.event.data.length);
}

export function bodyFor(parcel: Parcel, destination: Destination): Buffer {
  const { profile, tenant, select } = destination;
  if (select) return profile.render(parcel.event, tenant, select);
  const last = parcel.rendered;
  if (last?.for.profile === profile && last.for.tenant.attributes === tenant.attributes) return last.body;
  parcel.rendered = { for: destination, body: profile.render(parcel.event, tenant, null) };
  return parcel.rendered.body;
}

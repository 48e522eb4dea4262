import { inSlices } from "../runtime/slices.js";
import type { StoredEvent } from "../store/load-lanes.js";
import type { Destination } from "./destination.js";

/** An event in memory, shared by the jobs of its fan-out. */
export interface Parcel extends StoredEvent {
  /** The last body rendered from it, which the next endpoint of the same profile can send too. */
  rendered?: { for: Destination; body: Buffer | Promise<Buffer> };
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

/** Past either of these, applying a `select` could hold up the event loop. */
const QUICK_SELECT_BYTES = 16 * 1024;
const QUICK_SELECT_PATHS = 50;

/** The same for a profile that parses the data, which is much slower. */
const QUICK_PARSE_BYTES = 2 * 1024;

function render({ event }: Parcel, { profile, tenant, select }: Destination): Buffer | Promise<Buffer> {
  const bytes = event.data.length;
  const slowSelect = select !== null && (bytes > QUICK_SELECT_BYTES || select.length > QUICK_SELECT_PATHS);
  const slow = slowSelect || (profile.parsesData && bytes > QUICK_PARSE_BYTES);
  return slow
    ? inSlices(tenant.id, profile.renderInSteps(event, tenant, select))
    : profile.render(event, tenant, select);
}

/** A promise only where rendering has much to do, which is then done in its tenant's turns. */
export function bodyFor(parcel: Parcel, destination: Destination): Buffer | Promise<Buffer> {
  const { profile, tenant, select } = destination;
  if (select) return render(parcel, destination);
  const last = parcel.rendered;
  if (last?.for.profile === profile && last.for.tenant.attributes === tenant.attributes) return last.body;
  parcel.rendered = { for: destination, body: render(parcel, destination) };
  return parcel.rendered.body;
}

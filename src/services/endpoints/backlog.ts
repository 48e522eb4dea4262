import type { Db } from "../../store/store.js";
import { countInSlices } from "../reading/slices.js";

/**
 * Counts an endpoint's pending deliveries. Stops at `cap + 1`, which tells the caller that there are more than `cap`.
 */
export function countBacklog(db: Db, endpointKey: number, cap: number): Promise<number> {
  return countInSlices<{ event_seq: number }>(db, cap + 1, (after) =>
    db
      .selectFrom("pending")
      .select("event_seq")
      .where("endpoint_key", "=", endpointKey)
      .where("event_seq", ">", after?.event_seq ?? 0)
      .orderBy("event_seq"),
  );
}

/** Counts the pending deliveries of all endpoints. Stops at `cap + 1`. */
export function countWholeBacklog(db: Db, cap: number): Promise<number> {
  return countInSlices<{ endpoint_key: number; event_seq: number }>(db, cap + 1, (after) =>
    db
      .selectFrom("pending")
      .select(["endpoint_key", "event_seq"])
      .where((eb) =>
        eb(eb.refTuple("endpoint_key", "event_seq"), ">", eb.tuple(after?.endpoint_key ?? 0, after?.event_seq ?? 0)),
      )
      .orderBy("endpoint_key")
      .orderBy("event_seq"),
  );
}

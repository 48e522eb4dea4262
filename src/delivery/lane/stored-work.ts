import { dueTime, type PeekRequest, type PendingRow } from "../../store/peek.js";
import { PRIORITY } from "../../store/tables.js";

/**
 * What a lane believes the store to hold for it, beyond the jobs that it has loaded. A belief that there is work may
 * be wrong, and then costs one query. A belief that there is none must be right, or a delivery would be stranded.
 */
export class StoredWork {
  #woken = true;
  #hasDueWork = true;
  #hasBacklog = false;
  #hasBulkWork = false;
  #nextDueAt = Infinity;

  /** The store may hold a test, so the lane must query it even while it is full or paused. */
  get woken(): boolean {
    return this.#woken;
  }

  get hasDueWork(): boolean {
    return this.#hasDueWork;
  }

  /** Older live deliveries wait in the store, and new ones must not pass them. */
  get hasBacklog(): boolean {
    return this.#hasBacklog;
  }

  /** Deliveries of a bulk replay are due. */
  get hasBulkWork(): boolean {
    return this.#hasBulkWork;
  }

  /** When the earliest known retry falls due. */
  get nextDueAt(): number {
    return this.#nextDueAt;
  }

  /** The store may hold anything. */
  wake(): void {
    this.#woken = true;
    this.#hasDueWork = true;
  }

  noteTest(): void {
    this.#woken = true;
  }

  noteDueWork(): void {
    this.#hasDueWork = true;
  }

  /** A live delivery was left in the store because the lane had no room for it. */
  noteBacklog(): void {
    this.#hasDueWork = true;
    this.#hasBacklog = true;
  }

  noteRetry(dueAt: number): void {
    this.#nextDueAt = Math.min(this.#nextDueAt, dueAt);
  }

  /** Resets the flags that a query is about to answer. If one is set again meanwhile, another query follows. */
  beginQuery(covers: "tests" | "everything"): void {
    this.#woken = false;
    if (covers === "tests") return;
    this.#hasDueWork = false;
    this.#hasBulkWork = false;
    this.#nextDueAt = Infinity;
  }

  /**
   * Offers the due rows of a query to `accept`, in order, until it refuses one, and notes what stays in the store.
   * `rows` holds no tests. Rows of a bulk replay come after the live ones, and are offered only until the two kinds
   * together number `bulkLimit`.
   */
  offerDueRows(
    { limit, ordered }: PeekRequest,
    rows: PendingRow[],
    bulkLimit: number,
    now: number,
    accept: (row: PendingRow) => boolean,
  ): void {
    const due: PendingRow[] = [];
    for (const row of rows) {
      if (dueTime(row, now) <= now) due.push(row);
      else this.noteRetry(row.dueAt);
    }
    const live = due.filter((row) => ordered || row.priority === PRIORITY.live).length;
    const offered = due.slice(0, Math.min(limit, Math.max(live, bulkLimit)));
    const refusedAt = offered.findIndex((row) => !accept(row));
    const accepted = refusedAt < 0 ? offered.length : refusedAt;
    // A query that returned as many rows of a priority as it asked for may have left more behind.
    const liveLeft = live === limit || accepted < live;
    this.#hasBacklog = liveLeft && !ordered;
    this.#hasDueWork ||= liveLeft;
    this.#hasBulkWork = due.length - live === limit || Math.max(accepted, live) < due.length;
  }
}

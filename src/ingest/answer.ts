import { Problem, unavailable } from "../domain/problem.js";
import type { Db } from "../store/store.js";
import { judgeDuplicates } from "./duplicate.js";
import type { TenantLine } from "./tenant-line.js";
import type { Routed, Waiting } from "./waiting.js";

// What becomes of the publishes that a commit did not store.

/** The router holds up changes after two stale commits, so more than three follow only if that hold keeps failing. */
const MAX_STALE_COMMITS = 6;
const MAX_LOST_DUPLICATES = 3;

/** Has them routed again, by the tenant as it is now. */
export function retryStale(line: TenantLine, items: Waiting[]): void {
  line.putBack(items);
  line.stale = true;
  if (++line.staleCommits < MAX_STALE_COMMITS) return;
  line.staleCommits = 0;
  line.refuse(unavailable("overloaded", "The tenant kept changing while its events were routed. Try again."), 0);
}

/** Answers publishes whose id or key is taken. One whose earlier event has gone since is put back, to be stored. */
export async function answerDuplicates(db: Db, line: TenantLine, duplicates: Routed[]): Promise<void> {
  try {
    const verdicts = await judgeDuplicates(
      db,
      line.tenant,
      duplicates.map(({ row }) => row),
    );
    const again: Waiting[] = [];
    for (const [index, { item }] of duplicates.entries()) {
      const verdict = verdicts[index];
      if (item.test) item.reject(new Problem(409, "conflict", "The test event's id is taken. Send the test again."));
      else if (verdict instanceof Problem) item.reject(verdict);
      else if (verdict) item.resolve(verdict, { seq: 0, createdAt: 0 });
      else again.push(item);
    }
    if (again.length === 0) return;
    line.putBack(again);
    for (const item of again) item.lostDuplicates++;
    if (again.every((item) => item.lostDuplicates < MAX_LOST_DUPLICATES)) return;
    line.refuse(
      unavailable("storage_unavailable", "The event's id is taken by an event that cannot be read. Try again."),
      0,
    );
  } catch (error) {
    for (const { item } of duplicates) item.reject(error);
    if (error instanceof Problem) line.refuse(error, 0);
  }
}

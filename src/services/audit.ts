import { formatTime } from "../domain/time.js";
import type { Context } from "../runtime/context.js";
import type { AuditEntry, AuditQuery } from "../schemas/installation.js";
import type { Db } from "../store/store.js";
import type { Caller } from "./auth/caller.js";
import { type Page, pageByKey } from "./page.js";

export interface Change {
  action: string;
  tenant?: string | null;
  target?: string;
  /** Never a secret or a payload. A URL's path and query may be either. */
  detail?: Record<string, unknown>;
}

/** Call it in the change's own transaction, so that the log holds exactly what happened. */
export async function audit(tx: Db, caller: Caller, now: number, change: Change): Promise<void> {
  await tx
    .insertInto("audit_log")
    .values({
      created_at: now,
      actor: caller.actor,
      action: change.action,
      tenant: change.tenant ?? null,
      target: change.target ?? null,
      detail: change.detail ? JSON.stringify(change.detail) : null,
      request_id: caller.requestId,
    })
    .execute();
}

export interface AuditLog {
  list(query: AuditQuery): Promise<Page<AuditEntry>>;
}

export function createAuditLog({ store }: Pick<Context, "store">): AuditLog {
  return {
    list(query) {
      const all = store.reader.selectFrom("audit_log").selectAll();
      const rows = query.tenant === undefined ? all : all.where("tenant", "=", query.tenant);
      return pageByKey(rows, query, ({ key, detail, created_at, ...entry }) => ({
        id: `aud_${key}`,
        ...entry,
        detail: detail === null ? null : JSON.parse(detail),
        created_at: formatTime(created_at),
      }));
    },
  };
}

import { formatTime } from "../domain/time.js";
import type { Context } from "../runtime/context.js";
import type { AuditEntry, AuditQuery } from "../schemas/installation.js";
import type { Db } from "../store/store.js";
import type { Caller } from "./auth/caller.js";
import { type Page, pageByKey } from "./page.js";

export interface AuditedChange {
  action: string;
  tenant?: string | null;
  target?: string;
  /** Must never hold a secret or a payload. Record only a URL's origin, since its path and query may hold either. */
  detail?: Record<string, unknown>;
}

/** Adds entries to the audit log. Call it in the same transaction as the changes, so that both commit or neither. */
export async function audit(tx: Db, caller: Caller, now: number, ...changes: AuditedChange[]): Promise<void> {
  const entries = changes.map((change) => ({
    created_at: now,
    actor: caller.actor,
    action: change.action,
    tenant: change.tenant ?? null,
    target: change.target ?? null,
    detail: change.detail ? JSON.stringify(change.detail) : null,
    request_id: caller.requestId,
  }));
  await tx.insertInto("audit_log").values(entries).execute();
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

import type { Db } from "../store/store.js";
import type { Caller } from "./auth/caller.js";

/** An API key's name in the log is this, followed by its id. */
export const API_KEY_ACTOR = "api_key:";

export interface AuditedChange {
  action: string;
  tenant?: string | null;
  target?: string;
  /** Must never hold a secret or a payload. Record only a URL's origin, since its path and query may hold either. */
  detail?: Record<string, unknown>;
}

/** Adds entries to the audit log. Call it in the same transaction as the changes, so that both commit or neither. */
export async function audit(tx: Db, caller: Caller, now: number, ...changes: AuditedChange[]): Promise<void> {
  const keyName = tx.selectFrom("api_keys").select("name").where("id", "=", caller.actor.slice(API_KEY_ACTOR.length));
  const entries = changes.map((change) => ({
    created_at: now,
    actor: caller.actor,
    actor_name: caller.kind === "api_key" ? keyName : null,
    action: change.action,
    tenant: change.tenant ?? null,
    target: change.target ?? null,
    detail: change.detail ? JSON.stringify(change.detail) : null,
    request_id: caller.requestId,
  }));
  await tx.insertInto("audit_log").values(entries).execute();
}

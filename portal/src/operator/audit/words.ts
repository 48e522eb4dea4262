import type { AuditEntry } from "../../../../src/sdk/client/index.js";
import { routeOf } from "../search/results.js";

/* Puts the audit log's actors and actions into words. */

export interface Actor {
  name: string;
  /** What kind of credential it was. */
  note: string;
}

const ACTIONS: Record<string, string> = {
  "api_key.created": "Created an API key",
  "api_key.revoked": "Revoked an API key",
  "delivery.replayed": "Replayed a delivery",
  "endpoint.catch_up_started": "Started a catch-up",
  "endpoint.created": "Added an endpoint",
  "endpoint.replayed": "Replayed an endpoint's deliveries",
  "endpoint.revoked": "Revoked an endpoint",
  "endpoint.secret_rotated": "Rotated an endpoint's secret",
  "endpoint.updated": "Changed an endpoint",
  "event.erased": "Erased an event's data",
  "event.sent": "Sent an event on request",
  "event_type.created": "Added an event type",
  "event_type.deleted": "Removed an event type",
  "event_type.updated": "Changed an event type",
  "master_key.rotated": "Rotated the master key",
  "portal_token.issued": "Issued a portal link",
  "portal_tokens.revoked": "Revoked all portal links",
  "signing_key.imported": "Imported a signing key",
  "signing_key.rotated": "Rotated the signing key",
  "signing_key.withdrawn": "Withdrew a signing key",
  "source.created": "Added a source",
  "source.deleted": "Removed a source",
  "source.left_behind": "Left a source's old outbox behind",
  "source.replaced": "Changed a source",
  "source.rows_discarded": "Discarded rows that were set aside",
  "source.rows_retried": "Retried rows that were set aside",
  "task.cancelled": "Cancelled a catch-up",
  "task.resumed": "Resumed a catch-up",
  "tenant.created": "Added a tenant",
  "tenant.deleted": "Deleted a tenant",
  "tenant.updated": "Changed a tenant",
};

/** The choices of the filter, by how their actions start. */
export const SUBJECTS: [action: string, text: string][] = [
  ["", "Any change"],
  ["tenant.", "Tenants"],
  ["endpoint.", "Endpoints"],
  ["delivery.", "Deliveries"],
  ["event.", "Events"],
  ["task.", "Cancelled catch-ups"],
  ["event_type.", "Catalog"],
  ["api_key.", "API keys"],
  ["portal_token", "Portal links"],
  ["signing_key.", "Signing keys"],
  ["source.", "Sources"],
  ["master_key.", "Master key"],
];

/** An action that a later release added reads as its name does: `queue.drained` is "Queue drained". */
export function describeAction(action: string): string {
  return ACTIONS[action] ?? action.charAt(0).toUpperCase() + action.slice(1).replace(/[._]/g, " ");
}

export function describeActor({ actor, actor_name }: AuditEntry): Actor {
  if (actor === "admin") return { name: "The operator", note: "Admin token" };
  if (actor === "command_line") return { name: "The operator", note: "Command line" };
  const [, kind, rest = ""] = /^(api_key|portal_token|issuer_token):(.*)$/s.exec(actor) ?? [];
  if (kind === "api_key") return { name: actor_name || rest, note: "API key" };
  if (kind === "portal_token") return { name: "An unnamed user", note: `Portal link, as ${rest.split(":")[0]}` };
  if (kind === "issuer_token") return { name: "An unnamed user", note: `Your product's login, as ${rest}` };
  return { name: actor, note: "Customer's user" };
}

/** The page of what an entry changed, if it has one and the entry did not remove it. */
export function targetRoute({ action, tenant, target }: AuditEntry): string | null {
  const kind = (["endpoint", "event", "delivery", "api_key", "signing_key", "source"] as const).find((each) =>
    action.startsWith(`${each}.`),
  );
  const removed = ["api_key.revoked", "signing_key.withdrawn", "source.deleted"].includes(action);
  return kind && target && !removed ? routeOf({ kind, tenant, id: target, endpoint_id: null }) : null;
}

import { notFound, type Problem } from "../../domain/problem.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import type { TenantCaller } from "../auth/caller.js";
import type { Selection } from "../selection.js";

export function visibleEvents(db: Db, caller: TenantCaller): Selection<"events", object> {
  const all = db.selectFrom("events").where("tenant_key", "=", caller.tenant.key);
  return caller.environment === null ? all : all.where("environment", "=", caller.environment);
}

export function noSuchEvent(): Problem {
  return notFound("The event");
}

export function findEvent(db: Db, caller: TenantCaller, id: string): Promise<Row<"events">> {
  return visibleEvents(db, caller).selectAll().where("id", "=", id).executeTakeFirstOrThrow(noSuchEvent);
}

import { Problem } from "../../domain/problem.js";
import type { Db } from "../../store/store.js";
import { type Caller, forbiddenField } from "../auth/caller.js";

/** The same answer whichever tenant has the id, so that a caller cannot learn whose it is. */
export function idTaken(): Problem {
  const message = "is taken. An endpoint's id is unique among all tenants, and stays taken after it is revoked.";
  return new Problem(409, "conflict", `id: ${message}`, { errors: [{ path: "id", message }] });
}

/** Throws a Problem unless the caller may give a new endpoint this id. */
export async function checkChosenId(db: Db, caller: Caller, id: string): Promise<void> {
  // Ids are shared by all tenants, so a customer who could choose one could probe for, or take, another customer's.
  if (caller.kind === "portal_token") throw forbiddenField("id", "a portal token cannot choose an endpoint's id");
  if (await db.selectFrom("endpoints").select("key").where("id", "=", id).executeTakeFirst()) throw idTaken();
}

import type { Insert } from "./insert.js";

/** Writes to the outbox through one library or driver, which it knows by the shape of its handles. */
export interface Writer<Handle = never> {
  recognises(handle: unknown): boolean;
  /**
   * Starts the insert before it returns, and returns a promise unless the driver is synchronous. `insert` builds the
   * row, and throws for a bad event.
   */
  write(handle: Handle, insert: () => Insert): Promise<void> | undefined;
}

export function memberOf(handle: unknown, name: string): unknown {
  return (handle as Record<string, unknown> | null | undefined)?.[name];
}

export function hasMethod(handle: unknown, name: string): boolean {
  return typeof memberOf(handle, name) === "function";
}

export function unsupportedHandle(): TypeError {
  return new TypeError(
    "outbox.write takes a pg client or a better-sqlite3 Database, a node:sqlite database, or a transaction of Drizzle, " +
      "Knex, Kysely, TypeORM, Prisma or postgres.js, and this is none of them. With another driver, run " +
      "outbox.statement(tenant, event) inside your transaction.",
  );
}

import { inject } from "vitest";
import { startPostgres, type TestPostgres } from "../support/postgres.js";
import { queryOnce } from "../support/standby.js";

/** Settings that make a primary and its standbys quick to start. A standby needs its primary's `max_connections`. */
export const SMALL_SERVER = {
  fsync: "off",
  max_connections: "100",
  shared_buffers: "16MB",
  wal_init_zero: "off",
  // By default a standby whose stream has ended waits five seconds before it looks for more of the log.
  wal_retrieve_retry_interval: "50ms",
};

/** A server to make standbys of. It has no template databases, which would be two thirds of each copy. */
export async function startPrimary(): Promise<TestPostgres> {
  const primary = await startPostgres(SMALL_SERVER, undefined, inject("databaseRoot"));
  for (const name of ["template0", "template1"]) {
    await queryOnce(primary.url, `ALTER DATABASE ${name} IS_TEMPLATE false`);
    await queryOnce(primary.url, `DROP DATABASE ${name} WITH (FORCE)`);
  }
  return primary;
}

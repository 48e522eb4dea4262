import { type CompiledQuery, type DatabaseConnection, type Dialect, Kysely, type QueryResult } from "kysely";
import type { Db } from "./store.js";

/** Exclusive use of one database connection, until `release` is called. */
export interface Session {
  query<R>(query: Pick<CompiledQuery, "sql" | "parameters">): Promise<QueryResult<R>>;
  begin(): Promise<unknown>;
  rollback(): Promise<unknown>;
  release(): void;
}

class Connection implements DatabaseConnection {
  constructor(readonly session: Session) {}

  executeQuery<R>(query: CompiledQuery): Promise<QueryResult<R>> {
    return this.session.query(query);
  }

  streamQuery(): never {
    throw new Error("A stream would hold its connection for too long. Page by key instead.");
  }
}

/**
 * Builds a Kysely instance on connections that the store manages itself. Destroying the instance does not close them.
 */
export function createDb({ connect, ...dialect }: Omit<Dialect, "createDriver"> & { connect(): Promise<Session> }): Db {
  return new Kysely({
    dialect: {
      ...dialect,
      createDriver: () => ({
        init: async () => {},
        destroy: async () => {},
        acquireConnection: async () => new Connection(await connect()),
        releaseConnection: async ({ session }: Connection) => session.release(),
        beginTransaction: async ({ session }: Connection) => void (await session.begin()),
        commitTransaction: async ({ session }: Connection) =>
          void (await session.query({ sql: "COMMIT", parameters: [] })),
        rollbackTransaction: async ({ session }: Connection) => void (await session.rollback()),
      }),
    },
  });
}

import type { Api } from "./api.js";
import type { Scope } from "./scope.js";
import type { ServerProcess } from "./server-process.js";

/** A running webhook sender that answers Hookwright's routes for tenants, endpoints and publishing. */
export interface Sender {
  api: Api;
  server: ServerProcess;
  /** The process id of the sender's Redis or PostgreSQL. Null if it has no separate database server. */
  storePid: number | null;
}

/** A system that the benchmark measures: Hookwright on one store, or a peer. */
export interface Contender {
  name: string;
  /** A `reference` stores nothing, so it is never counted as the best peer. */
  kind: "hookwright" | "peer" | "reference";
  /** Installs and builds the contender, and checks its prerequisites. Called before anything is measured. */
  prepare?(): void;
  /** Starts the contender on an empty store. */
  start(scope: Scope): Promise<Sender>;
}

import type { Api } from "./api.js";
import type { Scope } from "./scope.js";
import type { ServerProcess } from "./server-process.js";

/** A running webhook sender that answers Hookwright's routes for tenants, endpoints and publishing. */
export interface Sender {
  api: Api;
  server: ServerProcess;
  /** The process of its Redis or PostgreSQL. */
  storePid: number | null;
}

export interface Contender {
  name: string;
  /** The reference stores nothing, and so is never the best peer. */
  kind: "hookwright" | "peer" | "reference";
  /** Installs and builds, and checks for what cannot be installed. Called before anything is measured. */
  prepare?(): void;
  /** Starts it on an empty store. */
  start(scope: Scope): Promise<Sender>;
}

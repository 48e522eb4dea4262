import type { Logger } from "pino";
import type { Settings } from "../config/settings.js";
import type { Clock, TrustedTime } from "../domain/clock.js";
import type { Profiles } from "../profiles/profile.js";
import type { Sealer } from "../secrets/sealer.js";
import type { CommitListener } from "../store/batch.js";
import type { Store } from "../store/store.js";
import type { Publisher } from "./publisher.js";

/** The parts that services and background work stand on. Each takes a `Pick` of what it uses. */
export interface Context {
  settings: Settings;
  clock: Clock;
  time: TrustedTime;
  log: Logger;
  store: Store;
  sealer: Sealer;
  profiles: Profiles;
  publisher: Publisher;
  /** The base of links: the setting, or else the address that the server listens on. No trailing slash. */
  publicUrl(): string;
  /**
   * Call after committing `touchEndpoints` or `wakeLanes`. This node's next attempt for those endpoints then sees the
   * change, and other nodes get a hint.
   */
  lanesChanged(endpointKeys: readonly number[]): void;
  /** Hears of each commit of events and attempts on this node. It runs on the hot path, and must not throw. */
  onCommit(listener: CommitListener): void;
  /** What this node's delivery is doing. Null with the role `api`. */
  activity(): Activity | null;
}

export interface Activity {
  lanes: number;
  attemptsInFlight: number;
  bufferedBytes: number;
  /** False once it has done all that it can until time passes, a receiver answers, or there is new work. */
  working: boolean;
}

/** The one lifecycle of everything that runs in the background. */
export interface Running {
  /** Resolves when its work in hand has ended. */
  stop(): Promise<void>;
}

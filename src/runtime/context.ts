import type { Logger } from "pino";
import type { Settings } from "../config/settings.js";
import type { Clock, TrustedTime } from "../domain/clock.js";
import type { Profiles } from "../profiles/profile.js";
import type { Sealer } from "../secrets/sealer.js";
import type { CommitListener } from "../store/batch.js";
import type { Store } from "../store/store.js";
import type { Publisher } from "./publisher.js";
import type { TableSubscription } from "./table-subscription.js";

/** The shared dependencies of services and background work. Each user takes a `Pick` of those that it needs. */
export interface Context {
  settings: Settings;
  clock: Clock;
  time: TrustedTime;
  log: Logger;
  store: Store;
  sealer: Sealer;
  profiles: Profiles;
  publisher: Publisher;
  /** The base URL for links, without a trailing slash: the `publicUrl` setting, or else the listening address. */
  publicUrl(): string;
  /**
   * Call after committing `touchEndpoints` or `wakeLanes`. This node's next attempt for those endpoints then sees the
   * change, and the other nodes are notified.
   */
  lanesChanged(endpointKeys: readonly number[]): void;
  /**
   * Registers a listener for each successful commit of events and attempts on this node. The listener runs on the hot
   * path, and must not throw.
   */
  onCommit(listener: CommitListener): void;
  /** Resolves once the tables are captured, in each of the tenant's sources that has `follow_schema`. */
  ensureCaptured(wanted: TableSubscription): Promise<void>;
  /** A snapshot of this node's delivery work. Null if the node has the role `api`, which delivers nothing. */
  activity(): Activity | null;
}

export interface Activity {
  lanes: number;
  attemptsInFlight: number;
  bufferedBytes: number;
  /** False when the dispatcher is idle: it is only waiting for a timer, a receiver's response or new work. */
  working: boolean;
}

/** A background service that has been started. All of them are stopped through this interface. */
export interface Running {
  /** Stops the service. Resolves when its work in progress has finished. */
  stop(): Promise<void>;
}

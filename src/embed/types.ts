import type { SettingOverrides } from "../config/load.js";
import type { Client, Published } from "../sdk/client/index.js";
import type { AnyEvents, EventOf } from "./events.js";

/** The server's settings, in camel case. No environment variable and no config file is read. */
export type HookwrightOptions = Omit<SettingOverrides, "role"> & {
  /** `api` only stores events, for other nodes on the same PostgreSQL to send. */
  role?: "all" | "api";
};

export interface Hookwright<Events = AnyEvents> {
  /** Resolves once the event is on disk, or rejects with a HookwrightError. Concurrent calls share a commit. */
  publish(
    tenant: string,
    event: EventOf<Events> & { occurred_at?: Date | string | number },
    options?: { idempotencyKey?: string },
  ): Promise<Published>;
  /** The whole HTTP API with the admin token's rights, answered in this process whether or not it listens. */
  readonly api: Client;
  /** Does what `hookwright capture install` does, for every source in the options. */
  installCapture(options?: { waitSeconds?: number }): Promise<void>;
  /** Serves the API and the portal on `host` and `port`. Resolves to the address. */
  listen(): Promise<string>;
  /** Lets the calls and the attempts in flight end, and lets go of everything. What is pending is sent after the next start. */
  close(): Promise<void>;
}

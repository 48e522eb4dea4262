import type { SettingOverrides } from "../config/load.js";
import type { Client, Published } from "../sdk/client/index.js";
import type { AnyEvents, EventOf } from "./events.js";

/** The server's settings, in camel case. No environment variable and no config file is read. */
export type HookwrightOptions = Omit<SettingOverrides, "role"> & {
  /** With `api`, this process only stores events, and other nodes on the same PostgreSQL database send them. */
  role?: "all" | "api";
};

export interface Hookwright<Events = AnyEvents> {
  /** Resolves once the event is on disk, or rejects with a HookwrightError. Concurrent calls share a commit. */
  publish(
    tenant: string,
    event: EventOf<Events> & { occurred_at?: Date | string | number },
    options?: { idempotencyKey?: string },
  ): Promise<Published>;
  /** A client for the whole HTTP API, with the admin token's rights. It works in-process, even without `listen`. */
  readonly api: Client;
  /** Does what `hookwright capture install` does, for every source in the options. */
  installCapture(options?: { waitSeconds?: number }): Promise<void>;
  /** Serves the API and the portal on `host` and `port`. Resolves to the address. */
  listen(): Promise<string>;
  /**
   * Waits for the calls and attempts in flight, and then releases all resources. Deliveries that are still pending are
   * sent after the next start.
   */
  close(): Promise<void>;
}

import { setTimeout as pause } from "node:timers/promises";
import { inspect } from "node:util";
import { onTestFinished } from "vitest";
import { type AppOptions, createApp } from "../../src/app.js";
import { resolveSettings, type SettingOverrides } from "../../src/config/load.js";
import { createLogger } from "../../src/runtime/log.js";
import { keepSpareWorkers } from "../../src/store/sqlite/spare-workers.js";
import { ADMIN_TOKEN, apiClient } from "./api-client.js";
import { type ManualClock, manualClock } from "./clock.js";
import { type Defer, lentStorage, newStorage, noteMigrated, type StoreKind, warmUrl } from "./storage.js";

export { ADMIN_TOKEN } from "./api-client.js";
export { startReceiver } from "./receiver.js";

keepSpareWorkers(4);

export { eachStore, tempDir } from "./storage.js";

/**
 * Polls `check`, and resolves to its first truthy value. The limit only keeps a failing test from hanging, and
 * `explain` adds to that failure's message.
 */
export async function until<T>(
  check: () => T | Promise<T>,
  limitMs = 20_000,
  explain = (): string => "",
): Promise<NonNullable<T>> {
  const started = performance.now();
  const deadline = started + limitMs;
  for (;;) {
    const value = await check();
    if (value) return value;
    if (performance.now() > deadline) {
      throw new Error(`Gave up after ${limitMs / 1000} s. Awaited ${check}, which still gives ${value}. ${explain()}`);
    }
    // A check may be a query, so a long wait checks less often.
    await pause(Math.min(25, 2 + (performance.now() - started) / 20));
  }
}

export interface ServerOptions extends Pick<AppOptions, "random" | "resolver" | "connector"> {
  settings?: SettingOverrides;
  clock?: ManualClock;
  /** For a server that outlives its test. */
  defer?: Defer;
}

function storageFor(kind: StoreKind, settings: SettingOverrides | undefined, defer: Defer) {
  const elsewhere = settings?.databaseUrl !== undefined || settings?.databaseSchema !== undefined;
  return kind === "postgres" && !elsewhere ? lentStorage(defer) : newStorage(kind, defer);
}

/**
 * The whole server in this process, on loopback, with a clock that stands still and no jitter. It stops with the test.
 * Pass a store's kind for a new installation, or another server's `storage` to share or reopen that one.
 */
export async function startServer(where: StoreKind | ReturnType<typeof newStorage>, options: ServerOptions = {}) {
  const { clock = manualClock(), random = () => 0.5, defer = onTestFinished } = options;
  const storage = typeof where === "string" ? storageFor(where, options.settings, defer) : where;
  const { databaseUrl }: SettingOverrides = { ...storage, ...options.settings };
  const settings = resolveSettings({
    ...storage,
    port: 0,
    adminToken: ADMIN_TOKEN,
    allowNetworks: ["127.0.0.0/8"],
    // Polling is what an idle server costs. A test that has idle lanes released must wait for polls, though.
    pollSeconds: options.settings?.laneIdleSeconds === undefined ? 0.2 : 0.05,
    drainSeconds: 0.05,
    // Long enough that a busy machine never costs a test its lease.
    leaseSeconds: 60,
    logFormat: "json",
    // Opening connections is most of what a server costs PostgreSQL, and a starting server fills its pool.
    ...(typeof where === "string" && { databasePoolSize: 3 }),
    ...options.settings,
    ...(databaseUrl && { databaseUrl: await warmUrl(databaseUrl) }),
  });
  const logs: string[] = [];
  const write = (line: string) => {
    logs.push(line);
    if (process.env.TEST_LOG || line.startsWith('{"level":"error"')) process.stderr.write(line);
  };
  const app = await createApp({ ...options, settings, clock, random, log: createLogger(settings, { write }) });
  defer(app.close);
  await noteMigrated(storage);
  const url = await app.listen();

  /** Waits until this node has sent and recorded all that it can, with only `hanging` attempts left in flight. */
  async function settle(hanging = 0) {
    app.context.lanesChanged([]);
    const settled = () => {
      const activity = app.context.activity();
      return !activity || (!activity.working && activity.attemptsInFlight <= hanging);
    };
    const explain = () => `At most ${hanging} may hang, and the node reports ${inspect(app.context.activity())}.`;
    await until(settled, undefined, explain);
  }

  return {
    ...apiClient(url),
    app,
    url,
    clock,
    storage,
    logs,
    db: app.context.store.db,
    settle,
    /** Moves the clock on, and waits for what that sets off. */
    async advance(seconds: number, hanging = 0) {
      clock.advance(Math.round(seconds * 1000));
      await settle(hanging);
    },
    close: app.close,
  };
}

export type Server = Awaited<ReturnType<typeof startServer>>;

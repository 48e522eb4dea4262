import { rmSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import type { Logger } from "pino";
import { addressOf, listen } from "./api/listen.js";
import { metricsPlugin } from "./api/routes/metrics.js";
import { sourceRoutes } from "./api/routes/sources.js";
import { buildApi } from "./api/server.js";
import { type Capture, startCapture } from "./capture/start.js";
import { type InstallationKeys, loadInstallationKeys, MASTER_KEY_FILE } from "./config/installation-keys.js";
import type { Settings } from "./config/settings.js";
import { type Dispatcher, startDispatcher } from "./delivery/dispatcher.js";
import { type Clock, systemClock } from "./domain/clock.js";
import { StartupError } from "./domain/problem.js";
import { createAddressPolicy } from "./egress/address-policy.js";
import { createEgress, type EgressOptions } from "./egress/client.js";
import { createGroupCommit } from "./ingest/group-commit.js";
import { portalPages } from "./pages/portal.js";
import { referencePage } from "./pages/reference.js";
import { loadProfiles } from "./profiles/registry.js";
import type { Context, Running } from "./runtime/context.js";
import { createLogger } from "./runtime/log.js";
import { startTrustedTime } from "./runtime/trusted-time.js";
import { createSealer, type Sealer } from "./secrets/sealer.js";
import { createServices, type Services } from "./services/index.js";
import { canOpenSecrets, checkProfilesInUse, createSystemTenant } from "./store/installation.js";
import type { LockWaiting } from "./store/postgres/migration-locks.js";
import type { Store } from "./store/store.js";
import { tracedPublisher } from "./telemetry/traces/traced-publisher.js";
import { createTracerFinder } from "./telemetry/traces/tracer.js";
import { startAlerts } from "./upkeep/alerts/index.js";
import { checkKeyDerivations } from "./upkeep/key-derivations.js";
import { startUpkeep } from "./upkeep/upkeep.js";

export interface AppOptions extends Pick<EgressOptions, "resolver" | "connector"> {
  settings: Settings;
  clock?: Clock;
  log?: Logger;
  /** The source of random numbers for jitter. The default is `Math.random`. */
  random?: () => number;
  /** Gives up the start if it is waiting to upgrade the schema. */
  startSignal?: AbortSignal;
}

export interface App {
  context: Context;
  services: Services;
  api: FastifyInstance;
  keys: InstallationKeys;
  /** Starts the HTTP server. Resolves to its address, such as `http://127.0.0.1:8470`. */
  listen(): Promise<string>;
  /** Stops accepting requests, waits for the requests and attempts in flight, and then releases all resources. */
  close(): Promise<void>;
}

/** Opens the configured store. The imports are dynamic, so that only the database driver in use is loaded. */
export async function openStore(settings: Settings, lockWaiting?: LockWaiting): Promise<Store> {
  if (settings.databaseUrl === null) return (await import("./store/sqlite/open.js")).openSqlite(settings.dataDir);
  return (await import("./store/postgres/open.js")).openPostgres({
    url: settings.databaseUrl,
    caFile: settings.caFile,
    schema: settings.databaseSchema,
    size: settings.databasePoolSize,
    timeoutMs: settings.databaseTimeoutSeconds * 1000,
    idleInTransactionMs: settings.leaseSeconds * 500,
    lockWaiting,
  });
}

/** Creates the sealer, and refuses to start if the master key cannot decrypt the database's secrets. */
async function unseal(store: Store, settings: Settings, keys: InstallationKeys): Promise<Sealer> {
  const sealer = createSealer(keys.masterKey, keys.previousMasterKeys);
  if (await canOpenSecrets(store, sealer)) return sealer;
  const file = join(settings.dataDir, MASTER_KEY_FILE);
  // Delete a key file that this start generated, or the operator might mistake it for the real key.
  if (keys.generated.masterKey) rmSync(file);
  throw new StartupError(
    "The master key is not the one that this database's secrets are sealed under. " +
      `Set HOOKWRIGHT_MASTER_KEY to that key${keys.generated.masterKey ? `, or restore ${file}` : ""}.`,
  );
}

/** Builds one node and starts its background work. The HTTP server does not listen until `listen` is called. */
export async function createApp(options: AppOptions): Promise<App> {
  const { settings, clock = systemClock, log = createLogger(settings), random = Math.random } = options;
  const profiles = loadProfiles(settings.profiles, settings.limits.max_concurrency);
  const keys = loadInstallationKeys(settings);
  const store = await openStore(settings, { log, signal: options.startSignal });

  /** What has been started, in order. Shutdown stops the stages in reverse, and each stage's parts concurrently. */
  const stages: Running[][] = [[{ stop: () => store.close() }]];
  let closing: Promise<void> | undefined;
  async function stopAll(): Promise<void> {
    for (const stage of stages.toReversed()) {
      await Promise.all(
        stage.map((part) => part.stop().catch((error) => log.error({ err: error }, "A part did not stop cleanly"))),
      );
    }
  }

  try {
    const sealer = await unseal(store, settings, keys);
    await checkProfilesInUse(store, [...profiles.keys()]);
    await checkKeyDerivations(store.db, sealer, profiles);
    await createSystemTenant(store, clock.now());

    const time = await startTrustedTime({ store, clock, log, settings });
    stages.push([time]);

    const parts = { settings, clock, time, log, store, sealer, profiles };
    const commits = createGroupCommit(parts);
    const findTracer = createTracerFinder(parts);
    const background: Running[] = [];
    stages.push([{ stop: commits.close }], background);

    let dispatcher: Dispatcher | undefined;
    if (settings.role !== "api") {
      const { resolver, connector } = options;
      const policy = createAddressPolicy(settings.allowNetworks);
      const egress = createEgress({ ...settings, clock, policy, resolver, connector });
      dispatcher = await startDispatcher({ ...parts, egress, commits, random, findTracer });
      background.push(dispatcher);
    }

    const context: Context = {
      ...parts,
      publisher: tracedPublisher(commits.publisher, findTracer),
      publicUrl: () => settings.publicUrl ?? addressOf(settings, api.server.address() as AddressInfo | null),
      lanesChanged: dispatcher?.lanesChanged ?? store.notify,
      onCommit: commits.onCommit,
      ensureCaptured: (wanted) => capture.ensureCaptured(wanted),
      activity: () => dispatcher?.activity() ?? null,
    };
    const services = createServices(context);
    background.push(services.portalTokens, services.taskRunner);
    if (dispatcher) background.push(startAlerts(context), startUpkeep(context, services.taskRunner.adoptUnheld));
    const capture: Capture = await startCapture(context);
    background.push(capture);
    const extensions = [metricsPlugin(context, capture.checked)];
    if (settings.role !== "worker") extensions.push(sourceRoutes(capture), portalPages(settings), referencePage);

    async function ready(): Promise<boolean> {
      if (closing || dispatcher?.ready() === false) return false;
      return store.probe().then(
        () => true,
        () => false,
      );
    }
    const api: FastifyInstance = buildApi({
      context,
      services,
      adminToken: keys.adminToken,
      ready,
      extensions,
    });
    stages.push([{ stop: () => api.close() }]);

    return {
      context,
      services,
      api,
      keys,
      listen: () => listen(api, settings),
      close: () => {
        closing ??= stopAll();
        return closing;
      },
    };
  } catch (error) {
    await stopAll();
    throw error;
  }
}

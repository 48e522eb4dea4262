import { randomInt } from "node:crypto";
import { onTestFinished } from "vitest";
import type { SettingOverrides } from "../../src/config/load.js";
import { manualClock } from "../support/clock.js";
import { startServer, until } from "../support/harness.js";
import type { Receiver } from "../support/receiver.js";
import { connect, newStorage, testDatabaseUrl, warmUrl } from "../support/storage.js";
import { type DatabaseProxy, type StatementMatcher, startDatabaseProxy } from "./database-proxy.js";
import { END_OF_TRANSACTION } from "./requests.js";

/** For a node that is to lose its lease by waiting it out. */
export const SHORT_LEASE = { leaseSeconds: 1 };
/** A node checks for dead peers at each renewal, five times in a lease. This lease is short, yet safe under load. */
export const FREQUENT_RENEWALS = { leaseSeconds: 2.5 };

/** A node fills its pool as it starts, and opening those connections is most of what it costs PostgreSQL. */
export const SMALL_POOL = { databasePoolSize: 3 };

/** The database's clock in milliseconds, as SQL. Leases expire by it. */
export const DATABASE_NOW = "extract(epoch FROM clock_timestamp()) * 1000";

/** The ids of the events that arrived, in that order. */
export function idsAt(receiver: Receiver) {
  return receiver.requests.map((request) => request.headers["webhook-id"]);
}

/** One installation on PostgreSQL. Its nodes share a manual clock, and each has its own proxy to the database. */
export async function startCluster(storage = newStorage("postgres")) {
  const schema = "databaseSchema" in storage ? storage.databaseSchema : "";
  const clock = manualClock();
  const client = await connect();
  await client.query(`SET search_path = ${schema}`);
  const rows = async (text: string, values?: unknown[]) => (await client.query(text, values)).rows;
  const count = async (from: string) => (await rows(`SELECT count(*)::integer AS n FROM ${from}`))[0].n as number;
  const nodeIds = async () => (await rows("SELECT id FROM nodes")).map((row) => row.id as string);
  const known = new Set<string>();

  async function node(settings: SettingOverrides = {}, prepare?: (proxy: DatabaseProxy) => void) {
    const proxy = await startDatabaseProxy(await warmUrl(settings.databaseUrl));
    onTestFinished(proxy.close);
    prepare?.(proxy);
    const server = await startServer(storage, {
      clock,
      settings: { ...SMALL_POOL, pollSeconds: 0.05, ...settings, databaseUrl: proxy.url },
    });
    // This runs before the node stops, so that the node does not wait for a silent connection to time out.
    onTestFinished(proxy.refuse);
    const id = (await nodeIds()).find((each) => !known.has(each));
    if (id) known.add(id);
    return { ...server, proxy, id, lanes: () => count(`lanes WHERE holder = '${id}'`) };
  }

  /** Stops the transaction that stores this event at its very end, with all its rows written and none visible. */
  async function stallCommitOf(eventId: string) {
    const lock = randomInt(2 ** 31);
    await client.query(`
      SELECT pg_advisory_lock(${lock});
      CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(${lock}); RETURN NULL; END';
      CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON events INITIALLY DEFERRED
        FOR EACH ROW WHEN (NEW.id = '${eventId}') EXECUTE FUNCTION stall()`);
    return {
      reached: () => until(() => count(`pg_locks WHERE locktype = 'advisory' AND objid = ${lock} AND NOT granted`)),
      finish: () => client.query(`SELECT pg_advisory_unlock(${lock})`),
    };
  }

  /** Matches the COMMIT of a transaction whose update of a lane meets the condition. A trigger tells the proxy. */
  async function commitOfLaneChange(name: string, condition: string): Promise<StatementMatcher> {
    await client.query(`
      CREATE FUNCTION note_${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE NOTICE '${name}'; RETURN NULL; END $$;
      CREATE TRIGGER note_${name} AFTER UPDATE ON lanes FOR EACH ROW WHEN (${condition}) EXECUTE FUNCTION note_${name}()`);
    return { ...END_OF_TRANSACTION, description: `the COMMIT of a ${name}`, afterNotice: name };
  }

  return {
    storage,
    schema,
    clock,
    rows,
    count,
    node,
    stallCommitOf,
    /** Matches the COMMIT of a transaction that takes a free lane. */
    commitOfClaim: () => commitOfLaneChange("claim", "OLD.holder IS NULL AND NEW.holder IS NOT NULL"),
    /** Matches the COMMIT of a transaction that frees a lane. */
    commitOfRelease: () => commitOfLaneChange("release", "OLD.holder IS NOT NULL AND NEW.holder IS NULL"),
    /** Waits until some node's lease has run out by the database's clock. */
    leaseExpired: () => until(() => count(`nodes WHERE expires_at < ${DATABASE_NOW}`)),
    /**
     * Ends the lease of a node that has been cut off, without the wait. The node itself still trusts its lease, so
     * this is only for tests of what the database and other nodes do. A node that starts afterwards frees its lanes.
     */
    expireLease: ({ id }: { id: string | undefined }) => rows("UPDATE nodes SET expires_at = 0 WHERE id = $1", [id]),
    /** Waits until every delivery has its final outcome stored. */
    drained: () => until(async () => (await count("pending")) === 0),
    /** Waits until no node holds a lane, and no wake-up is left to take one for. */
    released: () =>
      until(
        async () => (await count("(SELECT FROM lanes WHERE holder IS NOT NULL UNION SELECT FROM wakeups) t")) === 0,
      ),
    reaped: ({ id }: { id: string | undefined }) => until(async () => !(await nodeIds()).includes(id ?? "")),
  };
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;
export type Node = Awaited<ReturnType<Cluster["node"]>>;

/** An endpoint whose lane this node holds, having delivered the event `first`. Start other nodes only afterwards. */
export async function heldEndpoint(node: Node, receiver: Receiver, fields = {}) {
  const endpoint = await node.endpoint(receiver.url, fields);
  await node.publish({ id: "first" });
  await until(async () => (await node.deliveries(endpoint))[0].status === "delivered");
  return endpoint;
}

/** The test database, for sessions that start with these settings, as if they were its defaults. */
export function urlWith(settings: Record<string, string>) {
  const url = new URL(testDatabaseUrl());
  const options = Object.entries(settings).map(([name, value]) => `-c ${name}=${value.replaceAll(" ", "\\ ")}`);
  url.searchParams.set("options", options.join(" "));
  return url.href;
}

import { chmod, chown, copyFile, mkdir, readdir, readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { startDatabaseProxy } from "../cluster/database-proxy.js";
import { startPostgres, type TestPostgres } from "./postgres.js";

export interface Standby extends TestPostgres {
  /** Resolves once it has replayed all that the primary had written when this was called. */
  caughtUp(): Promise<void>;
  /** Cuts the replication stream for good, so that the standby misses whatever is committed from now on. */
  fallBehind(): void;
  promote(): Promise<void>;
}

type Primary = Pick<TestPostgres, "url" | "directory">;

/** What a base backup leaves out. */
const SKIPPED = new Set(["postmaster.pid", "postmaster.opts", "postgresql.auto.conf", "pg_internal.init"]);

/** One statement, on a connection of its own. */
export async function queryOnce<Row = Record<string, unknown>>(url: string, text: string): Promise<Row[]> {
  const client = new pg.Client(url);
  client.on("error", () => {});
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** Copies the directory of a running server, in which files come and go. */
async function copyLive(from: string, to: string, owner: { uid: number; gid: number }): Promise<void> {
  await mkdir(to, { recursive: true });
  await Promise.all([chmod(to, 0o700), chown(to, owner.uid, owner.gid)]);
  if (from.endsWith("pg_wal") || from.endsWith("pg_replslot")) return;
  for (const entry of await readdir(from, { withFileTypes: true })) {
    if (SKIPPED.has(entry.name)) continue;
    const [source, copy] = [join(from, entry.name), join(to, entry.name)];
    const copying = entry.isDirectory()
      ? copyLive(source, copy, owner)
      : copyFile(source, copy).then(() => chown(copy, owner.uid, owner.gid));
    await copying.catch((error) => error.code === "ENOENT" || Promise.reject(error));
  }
}

/** As pg_basebackup would, which the embedded server does not include. The standby streams its log from the start. */
async function takeBaseBackup(primary: Primary, directory: string): Promise<void> {
  const owner = await stat(primary.directory);
  const write = (name: string, content: string | Buffer): Promise<void> =>
    writeFile(join(directory, name), content).then(() => chown(join(directory, name), owner.uid, owner.gid));
  const client = new pg.Client(primary.url);
  await client.connect();
  try {
    await client.query("ALTER SYSTEM SET wal_keep_size = '2GB'");
    await client.query("SELECT pg_reload_conf(), pg_backup_start('standby', true)");
    await copyLive(primary.directory, directory, owner);
    await write("backup_label", (await client.query("SELECT labelfile FROM pg_backup_stop(false)")).rows[0].labelfile);
    await write("standby.signal", "");
  } finally {
    await client.end();
  }
  // A primary that was a standby itself has a history of timelines, which recovery reads before it streams.
  for (const name of await readdir(join(primary.directory, "pg_wal"))) {
    if (name.endsWith(".history"))
      await write(`pg_wal/${name}`, await readFile(join(primary.directory, "pg_wal", name)));
  }
}

/** A streaming standby of a running server. For a synchronous one, set the primary's `synchronous_standby_names`. */
export async function startStandby(primary: Primary, settings: Record<string, string> = {}): Promise<Standby> {
  const link = await startDatabaseProxy(primary.url);
  const primary_conninfo = `host=127.0.0.1 port=${new URL(link.url).port} user=postgres password=postgres`;
  const server = await startPostgres({ ...settings, primary_conninfo }, (directory) =>
    takeBaseBackup(primary, directory),
  );
  return {
    ...server,
    async caughtUp() {
      const [written] = await queryOnce(primary.url, "SELECT pg_current_wal_flush_lsn() AS lsn");
      for (let tries = 0; tries < 3000; tries++) {
        if ((await queryOnce(server.url, `SELECT WHERE pg_last_wal_replay_lsn() >= '${written?.lsn}'`)).length) return;
        await sleep(10);
      }
      const [replayed] = await queryOnce(server.url, "SELECT pg_last_wal_replay_lsn() AS lsn");
      throw new Error(`The standby has replayed the log up to ${replayed?.lsn}, and not up to ${written?.lsn}.`);
    },
    fallBehind: link.refuse,
    async promote() {
      link.refuse();
      await queryOnce(server.url, "SELECT pg_promote()");
    },
    async stop() {
      await server.stop();
      link.close();
    },
  };
}

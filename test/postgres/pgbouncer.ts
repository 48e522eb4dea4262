import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { until } from "../support/harness.js";
import { freePort } from "../support/postgres.js";
import { connect, tempDir } from "../support/storage.js";

/** PgBouncer in transaction mode, in front of this database. Resolves to its URL. It stops with the test. */
export async function startPgBouncer(databaseUrl: string, poolSize: number, moreSettings = "") {
  const { hostname, port, username, password, pathname } = new URL(databaseUrl);
  const [directory, listenPort] = [tempDir(), await freePort()];
  const settings = `[databases]
pooled = host=${hostname} port=${port} dbname=${pathname.slice(1)} user=${username} password=${password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${listenPort}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = ${poolSize}
${moreSettings}
`;
  chmodSync(directory, 0o755);
  writeFileSync(join(directory, "pgbouncer.ini"), settings);
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? ["-u", "postgres"] : [];
  const bouncer = spawn("pgbouncer", [...user, join(directory, "pgbouncer.ini")], { stdio: "ignore" });
  const exited = once(bouncer, "exit");
  onTestFinished(async () => {
    bouncer.kill("SIGKILL");
    await exited;
  });
  const url = `postgres://app@127.0.0.1:${listenPort}/pooled`;
  // An error with a severity came from PgBouncer, so it is listening. One that insists on TLS answers so.
  await until(() => connect(url).catch((error) => error.severity));
  return url;
}

import { execFileSync } from "node:child_process";
import { chmodSync, chownSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { until } from "../support/harness.js";
import { startPostgres } from "../support/postgres.js";
import { SMALL_SERVER } from "./primary.js";

export const PASSWORD = "s3cret-pass";

/** Each role's name says how pg_hba.conf admits it. */
const HBA = `
local all all scram-sha-256
hostssl all tls_only all scram-sha-256
hostnossl all plain_only all scram-sha-256
hostssl all by_certificate all cert
host all tls_only,plain_only,by_certificate all reject
host all cleartext all password
host all trusted all trust
host all all all scram-sha-256
`;
const ROLES = ["app", "tls_only", "plain_only", "by_certificate", "cleartext", "trusted"];

/** ca.crt signs server.crt, which names only localhost, and client.crt. other.crt signs nothing. */
function makeCertificates(directory: string) {
  const openssl = (words: string) => execFileSync("openssl", words.split(" "), { cwd: directory, stdio: "pipe" });
  const make = (name: string, subject: string, more = "") =>
    openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -keyout ${name}.key -out ${name}.crt -subj /CN=${subject}${more}`,
    );
  const signed = " -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE";
  make("ca", "Provider");
  make("other", "Other");
  make("server", "database", `${signed} -addext subjectAltName=DNS:localhost`);
  make("client", "by_certificate", signed);
  openssl("pkey -in client.key -aes256 -passout pass:open+sesame -out encrypted.key");
  openssl("pkey -in client.key -outform DER -out der.key");
  for (const name of ["encrypted.key", "der.key"]) chmodSync(join(directory, name), 0o600);
  writeFileSync(join(directory, "index"), "");
  writeFileSync(join(directory, "ca.conf"), "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n");
  const ca = "ca -config ca.conf -cert ca.crt -keyfile ca.key";
  openssl(`${ca} -gencrl -crldays 2 -out empty.crl`);
  openssl(`${ca} -revoke server.crt`);
  openssl(`${ca} -gencrl -crldays 2 -out revoked.crl`);
}

/** PostgreSQL as a provider runs it: TLS under a private authority, SCRAM, and roles that are not superusers. */
export async function startTlsPostgres() {
  const directory = mkdtempSync(join(tmpdir(), "hookwright-tls-"));
  const file = (name: string) => join(directory, name);
  chmodSync(directory, 0o755);
  mkdirSync(file("sockets"));
  chmodSync(file("sockets"), 0o777);
  makeCertificates(directory);
  const server = await startPostgres({
    ...SMALL_SERVER,
    listen_addresses: "127.0.0.1,::1",
    unix_socket_directories: file("sockets"),
  });
  const { uid, gid } = statSync(server.directory);
  for (const name of ["server.crt", "server.key", "ca.crt"]) {
    writeFileSync(join(server.directory, name), readFileSync(file(name)), { mode: 0o600 });
    chownSync(join(server.directory, name), uid, gid);
  }
  writeFileSync(join(server.directory, "pg_hba.conf"), HBA);
  const admin = new pg.Client(server.url);
  await admin.connect();
  for (const role of ROLES) await admin.query(`CREATE ROLE ${role} LOGIN PASSWORD '${PASSWORD}'`);
  await admin.query("GRANT CREATE ON DATABASE postgres TO PUBLIC");
  await admin.query("ALTER SYSTEM SET ssl_ca_file = 'ca.crt'");
  await admin.query("ALTER SYSTEM SET ssl = on");
  await admin.query("SELECT pg_reload_conf()");
  await until(async () => (await admin.query("SHOW ssl")).rows[0].ssl === "on");

  return {
    ...server,
    admin,
    file,
    /** `@name` in the query stands for that file. */
    urlFor(query = "", { user = "app", host = "localhost" } = {}) {
      const parameters = query.replace(/@([\w.]+)/g, (_, name) => file(name));
      return `postgres://${user}:${PASSWORD}@${host}:${server.port}/postgres?${parameters}`;
    },
    async stop() {
      await admin.end();
      await server.stop();
      rmSync(directory, { recursive: true, force: true });
    },
  };
}

export type TlsPostgres = Awaited<ReturnType<typeof startTlsPostgres>>;

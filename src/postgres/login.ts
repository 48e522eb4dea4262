import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import pg from "pg";
import { ConnectError } from "./errors.js";
import { DEFAULT_SOCKET_DIRECTORY, type Host, type Target } from "./target.js";
import { types } from "./types.js";
import { readPassword } from "./user-files.js";

/** A `pg` client, with the process id and secret key that a cancel request needs. */
export type Client = pg.Client & { processID: number; secretKey: number };

const REFUSED = "28000";

/** The password file is read for each connection, so that a password can be rotated without a restart. */
function passwordFor({ name, port }: Host, { password, passwordFile, foreign, database, user }: Target): string {
  const host = name === DEFAULT_SOCKET_DIRECTORY ? "localhost" : name;
  const found = password ?? readPassword(passwordFile, [host, String(port), database, user]);
  if (found !== undefined) return found;
  throw new ConnectError(
    `the server asks for the password of "${user}", and none is given`,
    `Put it in the URL${foreign ? "" : ", in PGPASSWORD"} or in ${passwordFile}.`,
    "28P01",
  );
}

/** Throws if `channel_binding` or `require_auth` forbids the authentication method that the server chose. */
function checkMethod(target: Target, method: string, bound: boolean): void {
  if (target.channelBinding === "require" && !bound) {
    throw new ConnectError(
      "channel_binding=require is set, and the server did not offer channel binding",
      "It needs TLS and scram-sha-256 authentication. Set those up, or remove the parameter.",
      REFUSED,
    );
  }
  if (!target.authMethods.includes(method)) {
    throw new ConnectError(
      `the server's authentication method is ${method}, which require_auth rules out`,
      "Change the server's pg_hba.conf, or the parameter.",
      REFUSED,
    );
  }
}

/**
 * Whether to use SCRAM channel binding. An Ed25519 certificate, for which Node reports no `bits`, names no hash to bind
 * with, so PostgreSQL would fail the login.
 */
function canBind(socket: Socket, { channelBinding }: Target): boolean {
  if (!(socket instanceof TLSSocket) || channelBinding === "disable") return false;
  return channelBinding === "require" || (socket.getPeerCertificate().bits ?? 0) > 0;
}

/**
 * Logs in on a socket that is already open. It uses nothing from `pg.defaults`, which an embedding application may set.
 */
export async function logIn(socket: Socket, host: Host, target: Target, queryTimeoutMs: number): Promise<Client> {
  const binding = canBind(socket, target);
  let method = "none";
  let bound = false;
  let proven = false;
  const client = new pg.Client({
    // `pg` calls `connect` on its stream and waits for the event, so both are faked for the open socket.
    stream: () => Object.assign(socket, { connect: () => process.nextTick(() => socket.emit("connect")) }),
    user: target.user,
    ssl: false,
    sslnegotiation: "postgres",
    enableChannelBinding: binding,
    query_timeout: queryTimeoutMs,
    types,
    password() {
      checkMethod(target, method, bound);
      return passwordFor(host, target);
    },
  } as pg.ClientConfig);
  Object.assign(client, { binary: false, getStartupConf: () => target.startup });
  // An `error` event without a listener would crash the process. A query in progress gets the error anyway.
  client.on("error", () => {});
  client.connection
    .on("authenticationCleartextPassword", () => {
      [method, bound] = ["password", false];
    })
    .on("authenticationMD5Password", () => {
      [method, bound] = ["md5", false];
    })
    .on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
      [method, bound] = ["scram-sha-256", binding && mechanisms.includes("SCRAM-SHA-256-PLUS")];
    })
    .on("authenticationSASLFinal", () => {
      proven = true;
    });
  await client.connect();
  // A server that lets us in without asking, or without finishing SCRAM, has proved nothing about itself.
  checkMethod(target, method === "scram-sha-256" && !proven ? "none" : method, bound && proven);
  return client as Client;
}

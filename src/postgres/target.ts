import { existsSync } from "node:fs";
import { isIP } from "node:net";
import { userInfo } from "node:os";
import { ConnectError } from "./errors.js";
import { badParameter, type Given, readParameters } from "./parameters.js";
import { type TlsPolicy, tlsPolicy } from "./tls-policy.js";
import { type Environment, userFile } from "./user-files.js";

export interface Host {
  /** A host name, an address, or the directory of a Unix socket. The certificate and `.pgpass` are matched against it. */
  name: string;
  /** `hostaddr`: where to connect, in place of looking the name up. */
  address: string | null;
  port: number;
}

const SERVER_KINDS = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"] as const;
export type ServerKind = (typeof SERVER_KINDS)[number];

const AUTH_METHODS = ["none", "password", "md5", "scram-sha-256", "gss", "sspi", "oauth"];

/** All that a URL and the environment say about how to connect. */
export interface Target {
  hosts: Host[];
  /** No host was named, so `hosts` are the usual places of a local server. */
  guessed: boolean;
  shuffle: boolean;
  wanted: ServerKind;
  user: string;
  database: string;
  password: string | undefined;
  passwordFile: string;
  authMethods: string[];
  channelBinding: "disable" | "prefer" | "require";
  /** What the startup message carries. */
  startup: Record<string, string>;
  /** For each address. */
  connectTimeoutMs: number | undefined;
  queryTimeoutMs: number | undefined;
  keepAliveMs: number | null;
  tls: TlsPolicy;
  ignored: string[];
}

export const DEFAULT_SOCKET_DIRECTORY = process.platform === "darwin" ? "/tmp" : "/var/run/postgresql";

/** The path of a host's Unix socket, or null for TCP. A leading `@` names an abstract socket. */
export function socketPath({ name, address, port }: Host): string | null {
  return address === null && /^[/@]/.test(name) ? `${name.replace(/^@/, "\0")}/.s.PGSQL.${port}` : null;
}

function hostsOf(given: Given): Host[] {
  const list = (name: "host" | "hostaddr" | "port"): string[] => given.get(name)?.split(",") ?? [];
  const [names, addresses, ports] = [list("host"), list("hostaddr"), list("port")];
  const count = Math.max(names.length, addresses.length, 1);
  if (addresses.some((each) => each !== "" && !isIP(each)) || (addresses.length > 0 && addresses.length < count)) {
    throw badParameter("hostaddr", "one IP address for each host");
  }
  if (names.length > 0 && names.length < count) throw badParameter("host", "one name for each hostaddr");
  return Array.from({ length: count }, (_, index) => {
    const port = Number(ports[ports.length === 1 ? 0 : index] || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65535 || (ports.length > 1 && ports.length !== count)) {
      throw badParameter("port", "a number from 1 to 65535, or one for each host");
    }
    return { name: names[index] || addresses[index] || "localhost", address: addresses[index] || null, port };
  });
}

function accountName(env: Environment): string {
  try {
    return env.USER || userInfo().username;
  } catch {
    throw new ConnectError("no user is named", "Put one in the URL, or set PGUSER.");
  }
}

/** `require_auth` lists the methods that the server may ask for or, each with a `!`, those that it may not. */
function authMethodsOf(given: Given): string[] {
  const listed = given.get("require_auth")?.split(",");
  if (!listed) return AUTH_METHODS;
  const negated = listed.every((each) => each.startsWith("!"));
  const names = negated ? listed.map((each) => each.slice(1)) : listed;
  if (!names.every((name) => AUTH_METHODS.includes(name))) {
    throw badParameter("require_auth", `a list of ${AUTH_METHODS.join(", ")}, with a ! before each or before none`);
  }
  return AUTH_METHODS.filter((name) => names.includes(name) !== negated);
}

function startupOf(given: Given, user: string, database: string): Record<string, string> {
  const name = given.get("application_name") ?? given.get("fallback_application_name") ?? "hookwright";
  const startup: Record<string, string> = { user, database, application_name: name };
  for (const each of ["options", "statement_timeout", "lock_timeout", "idle_in_transaction_session_timeout"] as const) {
    const value = given.get(each);
    if (value !== undefined) startup[each] = value;
  }
  return startup;
}

/** Throws a ConnectError for a parameter that is not valid. It contacts nothing. */
export function resolveTarget(url: string, caFile: string | null, env: Environment = process.env): Target {
  const given = readParameters(url, env);
  if (given.get("gssencmode") === "require") {
    throw new ConnectError("gssencmode=require is not supported", "Remove it, and encrypt with sslmode=verify-full.");
  }
  const hosts = hostsOf(given);
  // Hookwright has to write, so among several servers it looks for the one that lets it.
  const wanted = given.oneOf("target_session_attrs", SERVER_KINDS) ?? (hosts.length > 1 ? "read-write" : "any");
  const guessed = given.get("host") === undefined && given.get("hostaddr") === undefined;
  const local: Host = { name: DEFAULT_SOCKET_DIRECTORY, address: null, port: hosts[0]?.port ?? 5432 };
  if (guessed && existsSync(socketPath(local) ?? "")) hosts.push(local);
  const user = given.get("user") ?? accountName(env);
  const database = given.get("dbname") ?? user;
  const positive = (value: number | undefined, unitMs: number): number | undefined =>
    value !== undefined && value > 0 ? Math.min(value * unitMs, 86_400_000) : undefined;
  return {
    hosts,
    guessed,
    shuffle: given.oneOf("load_balance_hosts", ["disable", "random"]) === "random",
    wanted,
    user,
    database,
    password: given.get("password"),
    passwordFile: given.get("passfile") ?? userFile(env, ".pgpass", "pgpass.conf"),
    authMethods: authMethodsOf(given),
    channelBinding: given.oneOf("channel_binding", ["disable", "prefer", "require"]) ?? "prefer",
    startup: startupOf(given, user, database),
    connectTimeoutMs: positive(given.integer("connect_timeout"), 1000),
    queryTimeoutMs: positive(given.integer("query_timeout"), 1),
    keepAliveMs: given.get("keepalives") === "0" ? null : (positive(given.integer("keepalives_idle"), 1000) ?? 30_000),
    tls: tlsPolicy(given, caFile),
    ignored: given.ignored,
  };
}

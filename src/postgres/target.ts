import { existsSync } from "node:fs";
import { isIP } from "node:net";
import { userInfo } from "node:os";
import type { Environment } from "../config/expand.js";
import { ConnectError } from "./errors.js";
import { badParameter, type ConnectionParameters, readParameters } from "./parameters.js";
import { type TlsPolicy, tlsPolicy } from "./tls-policy.js";
import { userFile } from "./user-files.js";

export interface Host {
  /** A host name, an address, or the directory of a Unix socket. The certificate and `.pgpass` are matched against it. */
  name: string;
  /** The address to connect to, from `hostaddr` or from DNS. Null if the name has not been resolved. */
  address: string | null;
  port: number;
}

const SERVER_KINDS = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"] as const;
export type ServerKind = (typeof SERVER_KINDS)[number];

const AUTH_METHODS = ["none", "password", "md5", "scram-sha-256", "gss", "sspi", "oauth"];

/** All that a URL and the environment say about how to connect. */
export interface Target {
  hosts: Host[];
  /** True if no host was named, so that `hosts` lists the usual places of a local server. */
  guessed: boolean;
  shuffle: boolean;
  wanted: ServerKind;
  user: string;
  database: string;
  password: string | undefined;
  passwordFile: string;
  /** See `ConnectOptions.foreign`. */
  foreign: boolean;
  authMethods: string[];
  channelBinding: "disable" | "prefer" | "require";
  /** The parameters of the protocol's startup message. */
  startup: Record<string, string>;
  /** The URL's `connect_timeout`, which applies to each address separately. */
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

function hostsOf(parameters: ConnectionParameters): Host[] {
  const list = (name: "host" | "hostaddr" | "port"): string[] => parameters.get(name)?.split(",") ?? [];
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
function authMethodsOf(parameters: ConnectionParameters): string[] {
  const listed = parameters.get("require_auth")?.split(",");
  if (!listed) return AUTH_METHODS;
  const negated = listed.every((each) => each.startsWith("!"));
  const names = negated ? listed.map((each) => each.slice(1)) : listed;
  if (!names.every((name) => AUTH_METHODS.includes(name))) {
    throw badParameter("require_auth", `a list of ${AUTH_METHODS.join(", ")}, with a ! before each or before none`);
  }
  return AUTH_METHODS.filter((name) => names.includes(name) !== negated);
}

function startupOf(parameters: ConnectionParameters, user: string, database: string): Record<string, string> {
  const name = parameters.get("application_name") ?? parameters.get("fallback_application_name") ?? "hookwright";
  const startup: Record<string, string> = { user, database, application_name: name };
  for (const each of ["options", "statement_timeout", "lock_timeout", "idle_in_transaction_session_timeout"] as const) {
    const value = parameters.get(each);
    if (value !== undefined) startup[each] = value;
  }
  return startup;
}

/** Works out how to connect, without using the network. Throws a ConnectError for an invalid parameter. */
export function resolveTarget(
  url: string,
  caFile: string | null,
  env: Environment = process.env,
  foreign = false,
): Target {
  const parameters = readParameters(url, env);
  if (parameters.get("gssencmode") === "require") {
    throw new ConnectError("gssencmode=require is not supported", "Remove it, and encrypt with sslmode=verify-full.");
  }
  const hosts = hostsOf(parameters);
  // Hookwright must write, so among several servers it looks by default for one that accepts writes.
  const wanted = parameters.oneOf("target_session_attrs", SERVER_KINDS) ?? (hosts.length > 1 ? "read-write" : "any");
  const guessed = parameters.get("host") === undefined && parameters.get("hostaddr") === undefined;
  const local: Host = { name: DEFAULT_SOCKET_DIRECTORY, address: null, port: hosts[0]?.port ?? 5432 };
  if (guessed && existsSync(socketPath(local) ?? "")) hosts.push(local);
  const user = parameters.get("user") ?? accountName(env);
  const database = parameters.get("dbname") ?? user;
  const positive = (value: number | undefined, unitMs: number): number | undefined =>
    value !== undefined && value > 0 ? Math.min(value * unitMs, 86_400_000) : undefined;
  return {
    hosts,
    guessed,
    shuffle: parameters.oneOf("load_balance_hosts", ["disable", "random"]) === "random",
    wanted,
    user,
    database,
    password: foreign ? parameters.inUrl("password") : parameters.get("password"),
    foreign,
    passwordFile: parameters.get("passfile") ?? userFile(env, ".pgpass", "pgpass.conf"),
    authMethods: authMethodsOf(parameters),
    channelBinding: parameters.oneOf("channel_binding", ["disable", "prefer", "require"]) ?? "prefer",
    startup: startupOf(parameters, user, database),
    connectTimeoutMs: positive(parameters.integer("connect_timeout"), 1000),
    queryTimeoutMs: positive(parameters.integer("query_timeout"), 1),
    keepAliveMs:
      parameters.get("keepalives") === "0" ? null : (positive(parameters.integer("keepalives_idle"), 1000) ?? 30_000),
    tls: tlsPolicy(parameters, caFile),
    ignored: parameters.ignored,
  };
}

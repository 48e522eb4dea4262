import type { Environment } from "../config/expand.js";
import { type Parameters, parseUrl } from "../config/postgres-url.js";
import { ConnectError } from "./errors.js";
import { readService } from "./user-files.js";

/** Each supported connection parameter, with the environment variable that supplies it if the URL does not. */
const VARIABLES = {
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  port: "PGPORT",
  dbname: "PGDATABASE",
  user: "PGUSER",
  password: "PGPASSWORD",
  passfile: "PGPASSFILE",
  service: "PGSERVICE",
  options: "PGOPTIONS",
  application_name: "PGAPPNAME",
  fallback_application_name: null,
  connect_timeout: "PGCONNECT_TIMEOUT",
  keepalives: null,
  keepalives_idle: null,
  target_session_attrs: "PGTARGETSESSIONATTRS",
  load_balance_hosts: "PGLOADBALANCEHOSTS",
  channel_binding: "PGCHANNELBINDING",
  require_auth: "PGREQUIREAUTH",
  gssencmode: "PGGSSENCMODE",
  sslmode: "PGSSLMODE",
  requiressl: "PGREQUIRESSL",
  sslnegotiation: "PGSSLNEGOTIATION",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslpassword: null,
  sslcertmode: "PGSSLCERTMODE",
  sslcrl: "PGSSLCRL",
  sslcrldir: "PGSSLCRLDIR",
  sslsni: "PGSSLSNI",
  ssl_min_protocol_version: "PGSSLMINPROTOCOLVERSION",
  ssl_max_protocol_version: "PGSSLMAXPROTOCOLVERSION",
  // These come from node-postgres, not libpq.
  ssl: null,
  uselibpqcompat: null,
  query_timeout: null,
  statement_timeout: null,
  lock_timeout: null,
  idle_in_transaction_session_timeout: null,
} as const;

export type ParameterName = keyof typeof VARIABLES;

/** A URL's parameters, filled in from the service file and then from the environment. */
export interface ConnectionParameters {
  env: Environment;
  get(name: ParameterName): string | undefined;
  /** The value in the URL itself, ignoring the service file and the environment. */
  inUrl(name: ParameterName): string | undefined;
  oneOf<const T extends string>(name: ParameterName, choices: readonly T[]): T | undefined;
  integer(name: ParameterName): number | undefined;
  /** The names of the URL's unsupported parameters, such as those that hosting providers add for other clients. */
  ignored: string[];
}

/** The message does not quote the value, because a missing `&` can make a password part of it. */
export function badParameter(name: ParameterName, takes: string): ConnectError {
  const variable = VARIABLES[name];
  return new ConnectError(`${name} is not valid`, `In the URL${variable ? ` or ${variable}` : ""}, it takes ${takes}.`);
}

export function readParameters(url: string, env: Environment): ConnectionParameters {
  const own = parseUrl(url);
  if (!own) throw new ConnectError("the URL is not valid", "Write it as postgres://user:password@host:port/name.");
  const serviceName = own.get("service") ?? env.PGSERVICE;
  const service: Parameters = serviceName ? readService(serviceName, env) : new Map();

  function get(name: ParameterName): string | undefined {
    const variable = VARIABLES[name];
    return own?.get(name) ?? service.get(name) ?? ((variable && env[variable]) || undefined);
  }

  return {
    env,
    get,
    inUrl: (name) => own.get(name),
    oneOf(name, choices) {
      const value = get(name)?.toLowerCase();
      const choice = choices.find((each) => each.toLowerCase() === value);
      if (value !== undefined && choice === undefined) throw badParameter(name, `one of ${choices.join(", ")}`);
      return choice;
    },
    integer(name) {
      const value = get(name);
      if (value !== undefined && !/^\s*[-+]?\d{1,9}\s*$/.test(value)) throw badParameter(name, "a whole number");
      return value === undefined ? undefined : Number(value);
    },
    ignored: [...own.keys()].filter((name) => !Object.hasOwn(VARIABLES, name)),
  };
}

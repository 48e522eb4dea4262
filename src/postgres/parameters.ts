import { type Parameters, parseUrl } from "../config/postgres-url.js";
import { ConnectError } from "./errors.js";
import { type Environment, readService } from "./user-files.js";

/** Each parameter that has an effect, with the variable that stands in for it. */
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
  // These are node-postgres's.
  ssl: null,
  uselibpqcompat: null,
  query_timeout: null,
  statement_timeout: null,
  lock_timeout: null,
  idle_in_transaction_session_timeout: null,
} as const;

export type ParameterName = keyof typeof VARIABLES;

/** A URL's parameters, filled in from the service file and then from the environment. */
export interface Given {
  env: Environment;
  get(name: ParameterName): string | undefined;
  /** Only what the URL itself says. */
  inUrl(name: ParameterName): string | undefined;
  oneOf<const T extends string>(name: ParameterName, choices: readonly T[]): T | undefined;
  integer(name: ParameterName): number | undefined;
  /** The names of the URL's other parameters, such as those that providers add for other clients. */
  ignored: string[];
}

/** The value is not quoted: a missing `&` can make a password part of it. */
export function badParameter(name: ParameterName, takes: string): ConnectError {
  const variable = VARIABLES[name];
  return new ConnectError(`${name} is not valid`, `In the URL${variable ? ` or ${variable}` : ""}, it takes ${takes}.`);
}

export function readParameters(url: string, env: Environment): Given {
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

import { baseUrl, databaseUrl, dnsServer, host, mailbox, network, origin, serviceUrl } from "./address-parsers.js";
import { LIMIT_SETTINGS } from "./limit-table.js";
import { amount, key, listOf, matching, oneOf, path, token, wholeNumber } from "./parsers.js";
import { type Definition, defineSetting, type Setting, type SettingTypes } from "./setting.js";

const DAY = 86_400;

/** The compiler holds this to `Settings`: a field with no row, or with a parser of another type, does not build. */
const DEFINITIONS: { [Name in Exclude<keyof SettingTypes, `limits.${string}`>]: Definition<SettingTypes[Name]> } = {
  host: {
    parser: host,
    default: "127.0.0.1",
    description: "The address to listen on. 0.0.0.0 is every IPv4 interface.",
  },
  port: { parser: wholeNumber(0, 65535), default: "8470", description: "The port to listen on. 0 takes any free one." },
  publicUrl: { parser: baseUrl, description: "The base of portal links. Unset, it is the address listened on." },
  role: {
    parser: oneOf("all", "api", "worker"),
    default: "all",
    description: "Whether this node serves the API, sends deliveries, or both. Splitting them needs PostgreSQL.",
  },
  dataDir: {
    parser: path,
    default: "./hookwright-data",
    description: "Holds the SQLite database and generated credentials.",
  },
  databaseUrl: { parser: databaseUrl, secret: true, description: "Selects PostgreSQL. Unset, the store is SQLite." },
  databaseSchema: {
    parser: matching(/^(?!pg_)[a-z_][a-z0-9_]{0,62}$/, "up to 63 of a-z 0-9 _, not starting with a digit or pg_"),
    default: "hookwright",
    description: "The PostgreSQL schema that holds the tables.",
  },
  databasePoolSize: {
    parser: wholeNumber(1, 1000),
    default: "10",
    description: "The size of one node's pool of PostgreSQL connections.",
  },
  databaseTimeoutSeconds: {
    parser: amount("seconds", "refused", DAY),
    default: "10",
    description: "How long a statement may go unanswered before its connection is given up.",
  },
  adminToken: { parser: token, secret: true, description: "The operator's bearer token. Unset, one is generated." },
  masterKey: {
    parser: key,
    secret: true,
    description: "Seals the secrets in the database. Required with PostgreSQL; with SQLite, generated when unset.",
  },
  previousMasterKeys: {
    parser: listOf(key),
    secret: true,
    description: "Earlier master keys, which still open what they sealed while the key is being changed.",
  },
  allowNetworks: {
    parser: listOf(network),
    description:
      "Networks that endpoints may use although they are not public. Plain http: is allowed only inside them.",
  },
  proxyUrl: { parser: serviceUrl("http", "https"), secret: true, description: "A proxy that deliveries go through." },
  caFile: {
    parser: path,
    description:
      "A PEM file of certificate authorities to trust beside the usual ones, on every connection: receivers, the proxy, PostgreSQL, SMTP and the command line.",
  },
  dnsServers: {
    parser: listOf(dnsServer),
    description: "The servers that resolve endpoints' names. Unset, the system's.",
  },
  smtpUrl: {
    parser: serviceUrl("smtp", "smtps"),
    secret: true,
    description: "The server for mail to tenants' owners. Unset, none is sent.",
  },
  mailFrom: { parser: mailbox, description: "The sender of that mail. Required with an SMTP server." },
  retentionDays: {
    parser: amount("days", "refused", 36_500),
    default: "30",
    description: "How long finished history is kept.",
  },
  compat: {
    parser: listOf(oneOf("archie", "veacon", "oc")),
    description: "The vendors whose management routes are mounted.",
  },
  leaseSeconds: {
    parser: amount("seconds", "refused", DAY),
    default: "10",
    description:
      "How long a node's hold on an endpoint lasts without renewal, and so how long a crashed node's work waits.",
  },
  pollSeconds: {
    parser: amount("seconds", "refused", DAY),
    default: "0.25",
    description: "How often a node looks for due work.",
  },
  laneIdleSeconds: {
    parser: amount("seconds", "allowed", DAY),
    default: "30",
    description: "How long a node holds on to an endpoint that has nothing to send.",
  },
  drainSeconds: {
    parser: amount("seconds", "allowed", DAY),
    default: "20",
    description: "How long a stopping node waits for attempts in flight.",
  },
  logLevel: {
    parser: oneOf("trace", "debug", "info", "warn", "error", "silent"),
    default: "info",
    description: "The least severe level that is logged.",
  },
  logFormat: {
    parser: oneOf("auto", "json", "pretty"),
    default: "auto",
    description: "Logs go to standard error. With auto they are pretty on a terminal, and JSON lines elsewhere.",
  },
  "portal.name": {
    parser: matching(/^\P{Cc}{1,100}$/u, "one line of up to 100 characters"),
    default: "Hookwright",
    description: "The product name that the portal shows.",
  },
  "portal.logo": { parser: path, description: "An image file that the portal shows as its logo." },
  "portal.accent": {
    parser: matching(/^#([0-9a-f]{3}){1,2}$/i, 'a hexadecimal colour such as "#2563eb"'),
    description: "The portal's accent colour.",
  },
  "portal.frameOrigins": { parser: listOf(origin), description: "The sites that may show the portal in a frame." },
};

/** Every setting. Loading, the flags and docs/configuration.md all come from this. */
export const SETTINGS: readonly Setting[] = [
  ...Object.entries(DEFINITIONS).map(([name, definition]) => defineSetting(name, definition)),
  ...LIMIT_SETTINGS,
];

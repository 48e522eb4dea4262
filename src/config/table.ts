import {
  baseUrl,
  databaseUrl,
  dnsServer,
  host,
  mailbox,
  network,
  origin,
  pageUrl,
  serviceUrl,
} from "./address-parsers.js";
import { LIMIT_SETTINGS } from "./limit-table.js";
import { amount, key, listOf, matching, oneOf, path, token, trueOrFalse, wholeNumber } from "./parsers.js";
import { type Definition, defineSetting, type Setting, type SettingTypes } from "./setting.js";

const DAY_SECONDS = 86_400;

/** The type ties this to `Settings`: a field without an entry, or with a parser of the wrong type, does not compile. */
const DEFINITIONS: { [Name in Exclude<keyof SettingTypes, `limits.${string}`>]: Definition<SettingTypes[Name]> } = {
  host: {
    parser: host,
    default: "127.0.0.1",
    description: "The address to listen on. Use 0.0.0.0 for every IPv4 interface.",
  },
  port: {
    parser: wholeNumber(0, 65535),
    default: "8470",
    description: "The port to listen on. With 0, the system picks a free one.",
  },
  publicUrl: {
    parser: baseUrl,
    description:
      "The URL at which users reach this server, for links to the portal and in mail. If unset, the listening address is used.",
  },
  docsUrl: {
    parser: pageUrl,
    description:
      "The page of your own documentation that test events link to, as `{docs_url}`. If unset, they link to this server's API reference.",
  },
  role: {
    parser: oneOf("all", "api", "worker"),
    default: "all",
    description: "Whether this node serves the API, sends deliveries, or both. Splitting them needs PostgreSQL.",
  },
  dataDir: {
    parser: path,
    default: "./hookwright-data",
    description: "The directory for the SQLite database and generated credentials.",
  },
  databaseUrl: {
    parser: databaseUrl,
    secret: true,
    description: "The PostgreSQL database to use. If unset, SQLite is used.",
  },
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
    parser: amount("seconds", "refused", DAY_SECONDS),
    default: "10",
    description: "How long to wait for a statement's result before closing its connection.",
  },
  adminToken: {
    parser: token,
    secret: true,
    description: "The operator's bearer token for the API. If unset, one is generated.",
  },
  masterKey: {
    parser: key,
    secret: true,
    description:
      "The key that encrypts the secrets in the database. Required with PostgreSQL. With SQLite, one is generated if unset.",
  },
  previousMasterKeys: {
    parser: listOf(key),
    secret: true,
    description: "Earlier master keys, used only to decrypt secrets while the master key is being rotated.",
  },
  allowNetworks: {
    parser: listOf(network),
    description:
      "Private or other non-public networks that endpoints may point to. Plain http is allowed only inside them.",
  },
  proxyUrl: {
    parser: serviceUrl("http", "https"),
    secret: true,
    description: "An HTTP proxy through which all deliveries are sent, and issuers' key sets are fetched.",
  },
  caFile: {
    parser: path,
    description:
      "A PEM file of certificate authorities to trust in addition to Node's own, on every connection: receivers, issuers, the proxy, PostgreSQL, SMTP, the collector of traces and the command line.",
  },
  dnsServers: {
    parser: listOf(dnsServer),
    description:
      "The DNS servers that resolve the host names of endpoints and issuers. If unset, the system's are used.",
  },
  smtpUrl: {
    parser: serviceUrl("smtp", "smtps"),
    secret: true,
    description:
      "The SMTP server for telling a tenant's owner that an endpoint was disabled. If unset, no mail is sent.",
  },
  mailFrom: {
    parser: mailbox,
    description: "The From address of mail to tenants' owners. Required with an SMTP server.",
  },
  retentionDays: {
    parser: amount("days", "refused", 36_500),
    default: "30",
    description: "How long an event, its deliveries and their attempts are kept after the last delivery has finished.",
  },
  compat: {
    parser: listOf(oneOf("archie", "veacon", "oc")),
    description: "The vendors whose management APIs are served too, for clients that were written for them.",
  },
  leaseSeconds: {
    parser: amount("seconds", "refused", DAY_SECONDS),
    default: "10",
    description:
      "How long a node's lease on its endpoints lasts unless renewed. Other nodes take over from a crashed one after this long.",
  },
  pollSeconds: {
    parser: amount("seconds", "refused", DAY_SECONDS),
    default: "0.25",
    description: "How often a node checks the database for deliveries that are due.",
  },
  laneIdleSeconds: {
    parser: amount("seconds", "allowed", DAY_SECONDS),
    default: "30",
    description: "How long a node keeps its claim on an endpoint that has nothing to send.",
  },
  drainSeconds: {
    parser: amount("seconds", "allowed", DAY_SECONDS),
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
    description:
      "The format of the log, which goes to standard error. auto means pretty on a terminal, and JSON lines elsewhere.",
  },
  propagateTraces: {
    parser: trueOrFalse,
    default: "false",
    description: "Whether receivers get a `traceparent` header, which lets them continue the publisher's trace.",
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
  "portal.frameOrigins": {
    parser: listOf(origin),
    description: "The origins that may embed the portal in a frame. If unset, none may.",
  },
  "portal.returnUrl": {
    parser: pageUrl,
    description: "The page of your product where a customer gets a new portal link, unless their link names another.",
  },
};

/** Every setting. The loader, the flags and docs/configuration.md are all derived from this list. */
export const SETTINGS: readonly Setting[] = [
  ...Object.entries(DEFINITIONS).map(([name, definition]) => defineSetting(name, definition)),
  ...LIMIT_SETTINGS,
];

import { existsSync, realpathSync } from "node:fs";
import type { SecureVersion } from "node:tls";
import type { Environment } from "../config/expand.js";
import { ConnectError } from "./errors.js";
import type { ConnectionParameters } from "./parameters.js";
import { userFile } from "./user-files.js";

/** The authorities that a server's certificate may come from. */
export type Trust =
  /** Only those in the `sslrootcert` file. */
  | { kind: "rootcert"; file: string }
  /** Node's defaults and those in HOOKWRIGHT_CA_FILE. With `system`, the operating system's too. */
  | { kind: "usual"; system: boolean }
  /** Those in these files, except for any public authority. */
  | { kind: "private"; files: string[] };

export interface Encryption {
  /** If null, any certificate is accepted. */
  trust: Trust | null;
  checkName: boolean;
}

export interface TlsPolicy {
  /** The transports to try, in order: TLS with certain checks, or null for no encryption. */
  transports: (Encryption | null)[];
  /** Whether to start TLS at once, without first asking the server (`sslnegotiation=direct`). */
  direct: boolean;
  sni: boolean;
  minVersion: SecureVersion;
  maxVersion: SecureVersion | undefined;
  caFile: string | null;
  /** The value of NODE_EXTRA_CA_CERTS. */
  extraCaFile: string | null;
  client: { cert: string; key: string; passphrase: string | undefined } | null;
  crlFile: string | null;
  crlDirectory: string | null;
}

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"] as const;
type Mode = (typeof MODES)[number];
const VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const;
/**
 * node-postgres treats any unknown `sslmode` as `verify-full`, so URLs with these spellings are in use, and must work.
 */
const OTHER_SPELLINGS = /^(1|true|on|yes|enabled?|required|verify|verify_full|verify_ca|verify[-_]identity)$/i;
/** The operating system's authorities, on Debian and Alpine, Red Hat, SUSE, macOS. */
export const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];
const UNVERIFIED: Encryption = { trust: null, checkName: false };

/** The effective `sslmode`, from all the parameters that can imply one. Undefined if none does. */
function modeOf(parameters: ConnectionParameters): Mode | undefined {
  if (OTHER_SPELLINGS.test(parameters.inUrl("sslmode") ?? "")) return "verify-full";
  if (parameters.inUrl("sslmode")) return parameters.oneOf("sslmode", MODES);
  const ssl = parameters.oneOf("ssl", ["true", "1", "false", "0", ...MODES]);
  if (ssl === "true" || ssl === "1") return parameters.get("sslmode") === "verify-full" ? "verify-full" : "require";
  const namesFiles = parameters.inUrl("sslrootcert") ?? parameters.inUrl("sslcert");
  if (ssl && !namesFiles) return ssl === "false" || ssl === "0" ? "disable" : ssl;
  const mode = parameters.oneOf("sslmode", MODES) ?? (parameters.get("requiressl") === "1" ? "require" : undefined);
  // A URL that names certificates asks for TLS, and the environment can only make that stricter.
  if (namesFiles) return mode?.startsWith("verify") ? mode : "require";
  return mode ?? (parameters.get("sslnegotiation") === "direct" ? "require" : undefined);
}

function usesSystemStore(env: Environment): boolean {
  const flags = `${env.NODE_OPTIONS} ${process.execArgv.join(" ")}`;
  return /--use-(openssl|system)-ca/.test(flags) || env.NODE_USE_SYSTEM_CA === "1";
}

/**
 * Returns `file`, or null if it is the operating system's own bundle. Many container images point every program at that
 * bundle, so it is no sign that the operator has configured an authority for the database.
 */
function chosenFile(file: string | undefined): string | null {
  const real = (path: string): string => (existsSync(path) ? realpathSync(path) : path);
  return file && !SYSTEM_BUNDLES.map(real).includes(real(file)) ? file : null;
}

/**
 * The transports to try for the `sslmode`. They follow libpq, with one exception: if a mode is set explicitly and an
 * authority is configured, the certificate is verified even under `allow`, `prefer` and `require`.
 */
function transportsOf(
  parameters: ConnectionParameters,
  rootcert: string | null,
  caFile: string | null,
): TlsPolicy["transports"] {
  const mode = modeOf(parameters);
  if (mode === "disable") return [null];
  if (mode === "no-verify") return [UNVERIFIED];
  if (rootcert === "system") return [{ trust: { kind: "usual", system: true }, checkName: true }];

  const extra = chosenFile(parameters.env.NODE_EXTRA_CA_CERTS);
  const system = usesSystemStore(parameters.env);
  const usual: Encryption = { trust: { kind: "usual", system }, checkName: true };
  const pinned: Encryption | null = rootcert
    ? { trust: { kind: "rootcert", file: rootcert }, checkName: mode === "verify-full" }
    : null;
  // Anyone can get a certificate from a public authority, so the name check is skipped only for a private one.
  const usualOrPrivate = (...named: (string | null)[]): Encryption[] => {
    const files = named.filter((file) => file !== null);
    return files.length > 0 ? [usual, { trust: { kind: "private", files }, checkName: false }] : [usual];
  };
  if (mode === "verify-full") return [pinned ?? usual];
  if (mode === "verify-ca") return pinned ? [pinned] : usualOrPrivate(caFile, extra);

  const asLibpq = mode === undefined || (parameters.inUrl("uselibpqcompat") === "true" && parameters.inUrl("sslmode"));
  if (!asLibpq && pinned) return [pinned];
  if (!asLibpq && (caFile || extra || (system && chosenFile(parameters.env.SSL_CERT_FILE))))
    return usualOrPrivate(caFile);
  if (mode === "require") return [pinned ?? UNVERIFIED];
  const encrypted = rootcert && existsSync(rootcert) ? pinned : UNVERIFIED;
  return mode === "allow" ? [null, encrypted] : [encrypted, null];
}

/** URLSearchParams writes a space as `+`. If a path exists only with spaces in place of `+`, that spelling is used. */
function pathOf(text: string | undefined): string | undefined {
  const spaced = text?.replaceAll("+", " ");
  return text && spaced && spaced !== text && !existsSync(text) && existsSync(spaced) ? spaced : text;
}

/**
 * Decides once which certificate files are in use. If one goes missing later, connecting fails, and does not fall back
 * to a weaker check.
 */
export function tlsPolicy(parameters: ConnectionParameters, caFile: string | null): TlsPolicy {
  const byDefault = (name: string): string => userFile(parameters.env, `.postgresql/${name}`, name);
  const ifPresent = (file: string): string | null => (existsSync(file) ? file : null);
  const rootcert = pathOf(parameters.get("sslrootcert")) ?? ifPresent(byDefault("root.crt"));
  const cert =
    pathOf(parameters.inUrl("sslcert")) ?? ifPresent(parameters.get("sslcert") ?? byDefault("postgresql.crt"));
  const key = pathOf(parameters.get("sslkey")) ?? byDefault("postgresql.key");
  const sendsCert = parameters.oneOf("sslcertmode", ["disable", "allow", "require"]) !== "disable";
  const crlDirectory = parameters.get("sslcrldir") ?? null;
  const direct = parameters.oneOf("sslnegotiation", ["postgres", "direct"]) === "direct";
  const transports = transportsOf(parameters, rootcert, caFile).filter((transport) => transport !== null || !direct);
  if (transports.length === 0) {
    throw new ConnectError("sslnegotiation=direct needs TLS, which is disabled", "Set sslmode to require or stronger.");
  }
  return {
    transports,
    direct,
    sni: parameters.get("sslsni") !== "0",
    minVersion: parameters.oneOf("ssl_min_protocol_version", VERSIONS) ?? "TLSv1.2",
    maxVersion: parameters.oneOf("ssl_max_protocol_version", VERSIONS),
    caFile,
    extraCaFile: parameters.env.NODE_EXTRA_CA_CERTS || null,
    client: cert && sendsCert ? { cert, key, passphrase: parameters.get("sslpassword") } : null,
    crlFile: pathOf(parameters.get("sslcrl")) ?? (rootcert && !crlDirectory ? ifPresent(byDefault("root.crl")) : null),
    crlDirectory,
  };
}

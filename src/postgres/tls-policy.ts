import { existsSync, realpathSync } from "node:fs";
import type { SecureVersion } from "node:tls";
import { ConnectError } from "./errors.js";
import type { Given } from "./parameters.js";
import { type Environment, userFile } from "./user-files.js";

/** The authorities that a server's certificate may come from. */
export type Trust =
  /** The file of `sslrootcert`, and no others. */
  | { kind: "rootcert"; file: string }
  /** Node's, and those of HOOKWRIGHT_CA_FILE. With `system`, the operating system's too. */
  | { kind: "usual"; system: boolean }
  /** Those in these files that are not public. */
  | { kind: "private"; files: string[] };

export interface Encryption {
  /** Null: any certificate will do. */
  trust: Trust | null;
  checkName: boolean;
}

export interface TlsPolicy {
  /** The ways to connect, in the order in which they are tried. Null is plain text. */
  ways: (Encryption | null)[];
  /** Start TLS at once, without asking the server first. */
  direct: boolean;
  sni: boolean;
  minVersion: SecureVersion;
  maxVersion: SecureVersion | undefined;
  caFile: string | null;
  /** NODE_EXTRA_CA_CERTS. */
  extraCaFile: string | null;
  client: { cert: string; key: string; passphrase: string | undefined } | null;
  crlFile: string | null;
  crlDirectory: string | null;
}

const MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"] as const;
type Mode = (typeof MODES)[number];
const VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const;
/** node-postgres verifies in full under any mode that it does not know, so URLs with these spellings are in use. */
const OTHER_SPELLINGS = /^(1|true|on|yes|enabled?|required|verify|verify_full|verify_ca|verify[-_]identity)$/i;
/** The operating system's authorities, on Debian and Alpine, Red Hat, SUSE, macOS. */
export const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];
const UNVERIFIED: Encryption = { trust: null, checkName: false };

/** Undefined where nothing asks for a mode. */
function modeOf(given: Given): Mode | undefined {
  if (OTHER_SPELLINGS.test(given.inUrl("sslmode") ?? "")) return "verify-full";
  if (given.inUrl("sslmode")) return given.oneOf("sslmode", MODES);
  const ssl = given.oneOf("ssl", ["true", "1", "false", "0", ...MODES]);
  if (ssl === "true" || ssl === "1") return given.get("sslmode") === "verify-full" ? "verify-full" : "require";
  const namesFiles = given.inUrl("sslrootcert") ?? given.inUrl("sslcert");
  if (ssl && !namesFiles) return ssl === "false" || ssl === "0" ? "disable" : ssl;
  const mode = given.oneOf("sslmode", MODES) ?? (given.get("requiressl") === "1" ? "require" : undefined);
  // A URL that names certificates asks for TLS, and the environment can only make that stricter.
  if (namesFiles) return mode?.startsWith("verify") ? mode : "require";
  return mode ?? (given.get("sslnegotiation") === "direct" ? "require" : undefined);
}

function usesSystemStore(env: Environment): boolean {
  const flags = `${env.NODE_OPTIONS} ${process.execArgv.join(" ")}`;
  return /--use-(openssl|system)-ca/.test(flags) || env.NODE_USE_SYSTEM_CA === "1";
}

/**
 * The file, unless it is the operating system's own bundle. Many images point every program at that, which says nothing
 * of who signs the database's certificate.
 */
function chosenFile(file: string | undefined): string | null {
  const real = (path: string): string => (existsSync(path) ? realpathSync(path) : path);
  return file && !SYSTEM_BUNDLES.map(real).includes(real(file)) ? file : null;
}

/** libpq's modes, except that a mode that was asked for never gives up verifying where an authority is configured. */
function waysOf(given: Given, rootcert: string | null, caFile: string | null): TlsPolicy["ways"] {
  const mode = modeOf(given);
  if (mode === "disable") return [null];
  if (mode === "no-verify") return [UNVERIFIED];
  if (rootcert === "system") return [{ trust: { kind: "usual", system: true }, checkName: true }];

  const extra = chosenFile(given.env.NODE_EXTRA_CA_CERTS);
  const system = usesSystemStore(given.env);
  const usual: Encryption = { trust: { kind: "usual", system }, checkName: true };
  const pinned: Encryption | null = rootcert
    ? { trust: { kind: "rootcert", file: rootcert }, checkName: mode === "verify-full" }
    : null;
  // Anyone can get a certificate from a public authority. Only a private one vouches for a server of another name.
  const usualOrPrivate = (...named: (string | null)[]): Encryption[] => {
    const files = named.filter((file) => file !== null);
    return files.length > 0 ? [usual, { trust: { kind: "private", files }, checkName: false }] : [usual];
  };
  if (mode === "verify-full") return [pinned ?? usual];
  if (mode === "verify-ca") return pinned ? [pinned] : usualOrPrivate(caFile, extra);

  const asLibpq = mode === undefined || (given.inUrl("uselibpqcompat") === "true" && given.inUrl("sslmode"));
  if (!asLibpq && pinned) return [pinned];
  if (!asLibpq && (caFile || extra || (system && chosenFile(given.env.SSL_CERT_FILE)))) return usualOrPrivate(caFile);
  if (mode === "require") return [pinned ?? UNVERIFIED];
  const encrypted = rootcert && existsSync(rootcert) ? pinned : UNVERIFIED;
  return mode === "allow" ? [null, encrypted] : [encrypted, null];
}

/** In a URL made by URLSearchParams, a `+` in a path is a space. */
function pathOf(text: string | undefined): string | undefined {
  const spaced = text?.replaceAll("+", " ");
  return text && spaced && spaced !== text && !existsSync(text) && existsSync(spaced) ? spaced : text;
}

/** Which files are in use is settled here, once. One that goes missing later is a failure, and never a weaker check. */
export function tlsPolicy(given: Given, caFile: string | null): TlsPolicy {
  const byDefault = (name: string): string => userFile(given.env, `.postgresql/${name}`, name);
  const ifPresent = (file: string): string | null => (existsSync(file) ? file : null);
  const rootcert = pathOf(given.get("sslrootcert")) ?? ifPresent(byDefault("root.crt"));
  const cert = pathOf(given.inUrl("sslcert")) ?? ifPresent(given.get("sslcert") ?? byDefault("postgresql.crt"));
  const key = pathOf(given.get("sslkey")) ?? byDefault("postgresql.key");
  const sendsCert = given.oneOf("sslcertmode", ["disable", "allow", "require"]) !== "disable";
  const crlDirectory = given.get("sslcrldir") ?? null;
  const direct = given.oneOf("sslnegotiation", ["postgres", "direct"]) === "direct";
  const ways = waysOf(given, rootcert, caFile).filter((way) => way !== null || !direct);
  if (ways.length === 0) {
    throw new ConnectError("sslnegotiation=direct needs TLS, which is disabled", "Set sslmode to require or stronger.");
  }
  return {
    ways,
    direct,
    sni: given.get("sslsni") !== "0",
    minVersion: given.oneOf("ssl_min_protocol_version", VERSIONS) ?? "TLSv1.2",
    maxVersion: given.oneOf("ssl_max_protocol_version", VERSIONS),
    caFile,
    extraCaFile: given.env.NODE_EXTRA_CA_CERTS || null,
    client: cert && sendsCert ? { cert, key, passphrase: given.get("sslpassword") } : null,
    crlFile: pathOf(given.get("sslcrl")) ?? (rootcert && !crlDirectory ? ifPresent(byDefault("root.crl")) : null),
    crlDirectory,
  };
}

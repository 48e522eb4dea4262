import { createHash, createPrivateKey } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createSecureContext, rootCertificates, type SecureContext, type SecureContextOptions } from "node:tls";
import { readAuthorities } from "../config/authorities.js";
import { ConnectError } from "./errors.js";
import { SYSTEM_BUNDLES, type TlsPolicy, type Trust } from "./tls-policy.js";

const FILE_REMEDY = "Put the right file there, readable by this user, or correct the path.";
const MAX_CONTEXTS = 8;

/**
 * Cached by a hash of their options, since a context with the public authorities takes tens of milliseconds to make.
 */
const contexts = new Map<string, SecureContext>();

function read<T>(parameter: string, path: string, reader: (path: string) => T): T {
  try {
    return reader(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new ConnectError(`${parameter}: ${path} cannot be read (${code})`, FILE_REMEDY, code);
  }
}

const readBytes = (parameter: string, file: string): Buffer => read(parameter, file, (path) => readFileSync(path));

function authoritiesIn(parameter: string, file: string): string[] {
  try {
    return readAuthorities(file);
  } catch (error) {
    throw new ConnectError((error as Error).message.replace(/^\w+/, parameter).replace(/\.$/, ""), FILE_REMEDY);
  }
}

/** The files in a directory that `openssl rehash` has prepared. */
function hashedFiles(parameter: string, directory: string, pattern: RegExp): string[] {
  const names = read(parameter, directory, (path) => readdirSync(path));
  return names.filter((name) => pattern.test(name)).map((name) => join(directory, name));
}

function systemFiles(): string[] {
  const { SSL_CERT_FILE, SSL_CERT_DIR } = process.env;
  const directories = SSL_CERT_DIR?.split(":").filter(existsSync) ?? [];
  const bundle = SSL_CERT_FILE || SYSTEM_BUNDLES.find(existsSync);
  return [...(bundle ? [bundle] : []), ...directories.flatMap((each) => hashedFiles("SSL_CERT_DIR", each, /\.\d+$/))];
}

/** The authorities to trust, as PEM. Undefined means Node's defaults. */
function authoritiesOf(trust: Trust, { caFile, extraCaFile }: TlsPolicy): string[] | undefined {
  if (trust.kind === "rootcert") return authoritiesIn("sslrootcert", trust.file);
  if (trust.kind === "private") {
    const compact = (pem: string): string => pem.replace(/\s/g, "");
    const known = new Set(rootCertificates.map(compact));
    return trust.files
      .flatMap((file) => authoritiesIn(file === caFile ? "HOOKWRIGHT_CA_FILE" : "NODE_EXTRA_CA_CERTS", file))
      .filter((pem) => !known.has(compact(pem)));
  }
  if (!caFile && !trust.system) return undefined;
  const files = [...(extraCaFile ? [extraCaFile] : []), ...(trust.system ? systemFiles() : [])].filter(existsSync);
  return [
    ...rootCertificates,
    ...files.map((file) => readBytes("an authority", file).toString()),
    ...(caFile ? authoritiesIn("HOOKWRIGHT_CA_FILE", caFile) : []),
  ];
}

/** Splits the files into single revocation lists, because Node reads only the first list in each string. */
function revocationLists({ crlFile, crlDirectory }: TlsPolicy): string[] {
  const files = [
    ...(crlFile ? [crlFile] : []),
    ...(crlDirectory ? hashedFiles("sslcrldir", crlDirectory, /\.r\d+$/) : []),
  ];
  return files.flatMap((file) => {
    const lists = readBytes("sslcrl", file)
      .toString()
      .match(/-----BEGIN X509 CRL-----[^-]+-----END X509 CRL-----/g);
    if (!lists) throw new ConnectError(`sslcrl: ${file} holds no revocation list in PEM`, FILE_REMEDY);
    return lists;
  });
}

function clientIdentity({ client }: TlsPolicy): Pick<SecureContextOptions, "cert" | "key"> {
  if (!client) return {};
  const cert = authoritiesIn("sslcert", client.cert).join("\n");
  const bytes = readBytes("sslkey", client.key);
  const forms = bytes.includes("-----BEGIN")
    ? [{ format: "pem" } as const]
    : (["pkcs8", "pkcs1", "sec1"] as const).map((type) => ({ format: "der", type }) as const);
  for (const form of forms) {
    try {
      const key = createPrivateKey({ key: bytes, passphrase: client.passphrase ?? "", ...form });
      return { cert, key: key.export({ type: "pkcs8", format: "pem" }) };
    } catch {
      // Try the next format.
    }
  }
  throw new ConnectError(
    `sslkey: ${client.key} holds no private key that can be opened`,
    "Give a key in PEM or DER. If it is encrypted, give its passphrase as sslpassword.",
  );
}

/** Reads the files afresh for each connection, so that a renewed certificate needs no restart. */
export function secureContextFor(trust: Trust | null, policy: TlsPolicy): SecureContext {
  const options: SecureContextOptions = {
    ca: trust ? authoritiesOf(trust, policy) : [],
    crl: trust ? revocationLists(policy) : [],
    // As for receivers, a certificate in HOOKWRIGHT_CA_FILE is trusted even if it is an intermediate one.
    allowPartialTrustChain: policy.caFile !== null && trust?.kind !== "rootcert",
    ...clientIdentity(policy),
    minVersion: policy.minVersion,
    maxVersion: policy.maxVersion,
  };
  const hash = createHash("sha256").update(JSON.stringify(options)).digest("hex");
  let context = contexts.get(hash);
  if (context) return context;
  try {
    context = createSecureContext(options);
  } catch (error) {
    throw new ConnectError(
      `the certificate files cannot be used (${(error as Error).message})`,
      "Check that sslkey is the key of sslcert, and that sslcrl is a revocation list.",
    );
  }
  if (contexts.size === MAX_CONTEXTS) contexts.clear();
  contexts.set(hash, context);
  return context;
}

import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import tls from "node:tls";
import { StartupError } from "../domain/problem.js";

const BEGIN = /(?=-----BEGIN (?:TRUSTED )?CERTIFICATE-----)/;

/**
 * The authorities that Node trusts, and those of `caFile`. The file is parsed here, as Node silently ignores a bad one.
 */
export function trustedAuthorities(caFile: string): string[] {
  return [...usualAuthorities(), ...readAuthorities(caFile)];
}

/**
 * The TLS options that make a connection trust `caFile`. As in curl, a certificate in the file is trusted even if it
 * is an intermediate one whose root is not there.
 */
export function trustOptions(caFile: string | null): Pick<tls.SecureContextOptions, "ca" | "allowPartialTrustChain"> {
  return caFile ? { ca: trustedAuthorities(caFile), allowPartialTrustChain: true } : {};
}

/**
 * Reads certificates from a PEM file in any encoding that an editor saves, or from a DER file, and returns each as PEM.
 */
export function readAuthorities(caFile: string): string[] {
  const refuse = (why: string): StartupError => new StartupError(`HOOKWRIGHT_CA_FILE: ${caFile} ${why}.`);
  let bytes: Buffer;
  try {
    bytes = readFileSync(caFile);
  } catch (error) {
    throw refuse(`cannot be read (${(error as NodeJS.ErrnoException).code})`);
  }
  // PEM is ASCII, so dropping NULs decodes UTF-16 of either byte order.
  const text = bytes.toString("latin1").replaceAll("\0", "");
  const blocks = text.split(BEGIN).filter((block) => BEGIN.test(block));
  return (blocks.length > 0 ? blocks : [bytes]).map((block, index) => {
    try {
      return new X509Certificate(typeof block === "string" ? block.replace(/\s*[\r\n]\s*/g, "\n") : block).toString();
    } catch {
      throw refuse(
        blocks.length > 0
          ? `has a damaged certificate, number ${index + 1}. Export it again as PEM`
          : "holds no certificate. Give a PEM file, with -----BEGIN CERTIFICATE----- lines",
      );
    }
  });
}

/**
 * Node's default authorities. They must be listed, because the `ca` option replaces them. `getCACertificates` exists
 * from Node 22.15.
 */
function usualAuthorities(): readonly string[] {
  const { getCACertificates } = tls as { getCACertificates?: () => string[] };
  if (getCACertificates) return getCACertificates();
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  return extra && existsSync(extra) ? [...tls.rootCertificates, readFileSync(extra, "utf8")] : tls.rootCertificates;
}

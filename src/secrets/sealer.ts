import { createCipheriv, createDecipheriv, createHash, randomBytes } from "node:crypto";

const IV_BYTES = 12;
const TAG_BYTES = 16;

/**
 * Encrypts ("seals") and decrypts ("opens") stored secrets with AES-256-GCM under the master key. A sealed value is
 * `v1.<key id>.<base64url of IV, ciphertext and tag>`. `context` names the row that owns the value and is authenticated
 * with it, so a value that is copied to another row does not open.
 */
export interface Sealer {
  /** `v1.<key id>.`, with which every value sealed under the current key starts. */
  readonly prefix: string;
  seal(text: string, context: string): string;
  /** Throws if the value is damaged, or sealed under a key that this process was not given. */
  open(sealed: string, context: string): string;
}

function prefixOf(key: Buffer): string {
  return `v1.${createHash("sha256").update("hookwright key id").update(key).digest("hex").slice(0, 8)}.`;
}

/** `otherKeys` are used only to open values, which keeps an installation working while its master key is rotated. */
export function createSealer(masterKey: Buffer, otherKeys: readonly Buffer[] = []): Sealer {
  const prefix = prefixOf(masterKey);
  const keys = new Map([masterKey, ...otherKeys].map((key) => [prefixOf(key), key]));
  return {
    prefix,
    seal(text, context) {
      const iv = randomBytes(IV_BYTES);
      const cipher = createCipheriv("aes-256-gcm", masterKey, iv).setAAD(Buffer.from(context));
      const bytes = Buffer.concat([iv, cipher.update(text, "utf8"), cipher.final(), cipher.getAuthTag()]);
      return prefix + bytes.toString("base64url");
    },
    open(sealed, context) {
      const key = keys.get(sealed.slice(0, prefix.length));
      if (!key) throw new Error(`The secret of ${context} is sealed under another master key.`);
      const bytes = Buffer.from(sealed.slice(prefix.length), "base64url");
      const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, IV_BYTES), { authTagLength: TAG_BYTES });
      decipher.setAAD(Buffer.from(context)).setAuthTag(bytes.subarray(-TAG_BYTES));
      return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]).toString();
    },
  };
}

/** The context of each sealed column. */
export const sealContext = {
  endpoint: (id: string): string => `endpoint:${id}`,
  signingKey: (kid: string): string => `signing-key:${kid}`,
  installation: (name: string): string => `installation:${name}`,
  source: (name: string): string => `source:${name}`,
};

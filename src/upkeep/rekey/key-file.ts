import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { MASTER_KEY_FILE, PREVIOUS_KEY_FILE, readKeyFile } from "../../config/installation-keys.js";
import { createPrivateFile, moveDurably } from "../../config/private-file.js";
import { createSealer } from "../../secrets/sealer.js";
import { keyId } from "./reseal.js";

// Rotation of a master key that is kept in the data directory. The caller must hold that directory's lock. After a
// crash at any step, the files still hold every key that any secret is sealed under.

/**
 * Writes a new key to the key file, and saves the outgoing one beside it. If an earlier rotation was interrupted, it
 * changes nothing and returns that rotation's keys.
 */
export function replaceKeyFile(dataDir: string, current: Buffer): { incoming: Buffer; outgoing: Buffer } {
  const previousFile = join(dataDir, PREVIOUS_KEY_FILE);
  const previous = readKeyFile(previousFile);
  if (previous && !previous.equals(current)) return { incoming: current, outgoing: previous };
  createPrivateFile(previousFile, `${current.toString("base64")}\n`);
  const incoming = randomBytes(32);
  const draft = join(dataDir, `${MASTER_KEY_FILE}.draft`);
  rmSync(draft, { force: true });
  createPrivateFile(draft, `${incoming.toString("base64")}\n`);
  moveDurably(draft, join(dataDir, MASTER_KEY_FILE));
  return { incoming, outgoing: current };
}

/** Renames the outgoing key's file and returns the new path. No server reads it, but earlier backups need that key. */
export function retireKeyFile(dataDir: string, outgoing: Buffer): string {
  const retired = join(dataDir, `${MASTER_KEY_FILE}.retired-${keyId(createSealer(outgoing).prefix)}`);
  moveDurably(join(dataDir, PREVIOUS_KEY_FILE), retired);
  return retired;
}

import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { MASTER_KEY_FILE, PREVIOUS_KEY_FILE, readKeyFile } from "../../config/installation-keys.js";
import { createPrivateFile, moveDurably } from "../../config/private-file.js";
import { createSealer } from "../../secrets/sealer.js";
import { keyId } from "./reseal.js";

/* The caller holds the data directory's lock. After any step, the files hold every key that seals anything. */

/** Puts a new key in the key file, and the outgoing one beside it. It takes up an unfinished rotation instead. */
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

/** No server reads the retired file. It is kept because earlier backups need it. Returns its path. */
export function retireKeyFile(dataDir: string, outgoing: Buffer): string {
  const retired = join(dataDir, `${MASTER_KEY_FILE}.retired-${keyId(createSealer(outgoing).prefix)}`);
  moveDurably(join(dataDir, PREVIOUS_KEY_FILE), retired);
  return retired;
}

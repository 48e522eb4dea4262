import { join } from "node:path";
import { MASTER_KEY_FILE, readMasterKeys } from "../../config/installation-keys.js";
import { MAKE_KEY } from "../../config/parsers.js";
import type { Settings } from "../../config/settings.js";
import { StartupError } from "../../domain/problem.js";
import { createSealer, type Sealer } from "../../secrets/sealer.js";
import { canOpenSecrets } from "../../store/installation.js";
import type { Store } from "../../store/store.js";
import { replaceKeyFile, retireKeyFile } from "./key-file.js";
import { countByKey, keyId, resealAll } from "./reseal.js";

export interface Keys {
  current: Buffer;
  previous: Buffer[];
}

export function requireKeys(settings: Settings): Keys {
  const keys = settings.databaseUrl !== null && settings.masterKey === null ? null : readMasterKeys(settings);
  if (keys) return keys;
  const file = settings.databaseUrl === null ? `, and there is no ${join(settings.dataDir, MASTER_KEY_FILE)}` : "";
  throw new StartupError(`HOOKWRIGHT_MASTER_KEY is not set${file}. Run this with the server's settings.`);
}

/**
 * Counts secrets by key, and refuses an empty database. Reporting success for a mistyped database would lead the
 * operator to discard a key that is still in use.
 */
async function requireSecrets(store: Store, sealer: Sealer): Promise<Map<string, number>> {
  const counts = await countByKey(store, sealer.prefix.length);
  if (counts.size > 0) return counts;
  throw new StartupError("No server has ever used this database. Run this with the server's settings.");
}

/** The lines of a table for the operator: each key, its role, and how many secrets it seals. */
export async function describeKeys(store: Store, { current, previous }: Keys): Promise<string[]> {
  const sealer = createSealer(current);
  const counts = await requireSecrets(store, sealer);
  const roles = new Map([[sealer.prefix, "current"]]);
  for (const { prefix } of previous.map((key) => createSealer(key))) roles.set(prefix, roles.get(prefix) ?? "previous");
  const rows = [...new Set([...roles.keys(), ...counts.keys()])].map(
    (prefix) => `${keyId(prefix)}  ${(roles.get(prefix) ?? "missing").padEnd(8)}  ${counts.get(prefix) ?? 0}`,
  );
  return ["KEY ID    KEY       SECRETS", ...rows];
}

async function rotateKeyFile(store: Store, dataDir: string, keys: Keys, now: number): Promise<string[]> {
  const { incoming, outgoing } = replaceKeyFile(dataDir, keys.current);
  const count = await resealAll(store, createSealer(incoming, [outgoing, ...keys.previous]), now);
  const retired = retireKeyFile(dataDir, outgoing);
  return [
    `Resealed ${count} secrets under a new key, which is in ${join(dataDir, MASTER_KEY_FILE)}. Keep a copy of it.`,
    `The old key is in ${retired}. Only earlier backups need it: move it to where they are safe, or delete it.`,
  ];
}

/**
 * Reseals every secret under a new master key, and resolves to lines for the operator. If the key is in the data
 * directory, the new one is generated here. If it comes from the settings, the operator must have set the new one.
 */
export async function rotateMasterKey(store: Store, settings: Settings, now: number): Promise<string[]> {
  const keys = requireKeys(settings);
  const sealer = createSealer(keys.current, keys.previous);
  await requireSecrets(store, sealer);
  if (!(await canOpenSecrets(store, sealer))) {
    throw new StartupError(
      "This database's secrets are sealed under a key that was not given, and nothing was changed. " +
        "Put that key in HOOKWRIGHT_PREVIOUS_MASTER_KEYS.",
    );
  }
  if (settings.masterKey === null) return rotateKeyFile(store, settings.dataDir, keys, now);
  if (keys.previous.every((key) => key.equals(keys.current))) {
    throw new StartupError(
      `There is no new key to change to. Make one with \`${MAKE_KEY}\`, set HOOKWRIGHT_MASTER_KEY to it and ` +
        `HOOKWRIGHT_PREVIOUS_MASTER_KEYS to the present one${store.shared ? " on every node" : ""}, and run this again.`,
    );
  }
  const count = await resealAll(store, sealer, now);
  return [
    `Resealed ${count} secrets. All are now under HOOKWRIGHT_MASTER_KEY (key id ${keyId(sealer.prefix)}).`,
    "Remove HOOKWRIGHT_PREVIOUS_MASTER_KEYS. Only earlier backups need the old key.",
  ];
}

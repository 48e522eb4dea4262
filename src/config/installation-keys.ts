import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { key, MAKE_KEY, type Parser, token } from "./parsers.js";
import { createPrivateFile } from "./private-file.js";
import type { Settings } from "./settings.js";
import { readTextFile, refusal } from "./text-file.js";

export const ADMIN_TOKEN_FILE = "admin-token";
export const MASTER_KEY_FILE = "master-key";
/** Holds the outgoing master key. The file exists only while a rotation is unfinished. */
export const PREVIOUS_KEY_FILE = "master-key.previous";

export interface InstallationKeys {
  adminToken: string;
  masterKey: Buffer;
  /** These are used only to decrypt. */
  previousMasterKeys: Buffer[];
  /** Which of the two were generated just now, on this start. */
  generated: { adminToken: boolean; masterKey: boolean };
}

/**
 * Returns null for a missing file, and throws for a damaged one. Replacing a damaged master key with a new one would
 * make every stored secret unreadable.
 */
function read<T>(path: string, parser: Parser<T>): T | null {
  const text = readTextFile(path);
  const value = text === null ? null : parser.parse(text.trim(), "");
  if (value === undefined) throw refusal(`${path} is damaged: it must hold ${parser.takes}. Restore it from a backup.`);
  return value;
}

function readOrCreate<T>(path: string, parser: Parser<T>, fresh: string): [value: T, generated: boolean] {
  const existing = read(path, parser);
  if (existing !== null) return [existing, false];
  let generated: boolean;
  try {
    generated = createPrivateFile(path, `${fresh}\n`);
  } catch (error) {
    const cause = (error as Error).message;
    throw refusal(
      `Cannot create ${path} (${cause}). Set HOOKWRIGHT_DATA_DIR to a directory that this user can write to.`,
      error,
    );
  }
  const value = read(path, parser);
  if (value === null) throw refusal(`${path} is a link to a file that does not exist.`);
  return [value, generated];
}

type KeySettings = Pick<Settings, "masterKey" | "previousMasterKeys" | "dataDir">;

export function readKeyFile(path: string): Buffer | null {
  return read(path, key);
}

function previousKeys(settings: KeySettings): Buffer[] {
  const outgoing = settings.masterKey === null ? readKeyFile(join(settings.dataDir, PREVIOUS_KEY_FILE)) : null;
  return outgoing ? [...settings.previousMasterKeys, outgoing] : settings.previousMasterKeys;
}

/** The master keys that a server would start with, or null if it would generate one. It creates no file. */
export function readMasterKeys(settings: KeySettings): { current: Buffer; previous: Buffer[] } | null {
  const current = settings.masterKey ?? readKeyFile(join(settings.dataDir, MASTER_KEY_FILE));
  return current && { current, previous: previousKeys(settings) };
}

/**
 * Takes the admin token and the master key from the settings, or else from the data directory, creating them if absent.
 */
export function loadInstallationKeys(
  settings: KeySettings & Pick<Settings, "adminToken" | "databaseUrl">,
): InstallationKeys {
  if (settings.masterKey === null && settings.databaseUrl !== null) {
    throw refusal(
      "HOOKWRIGHT_MASTER_KEY must be set with PostgreSQL, to the same key on every node. " +
        "If the database has been used, or was filled by `hookwright migrate`, give the key that it had before " +
        `(a SQLite server generates its key in ${join(settings.dataDir, MASTER_KEY_FILE)}). ` +
        `For a new installation, make one with \`${MAKE_KEY}\`, and keep a copy: stored secrets cannot be read without it.`,
    );
  }
  const [masterKey, newKey] =
    settings.masterKey === null
      ? readOrCreate(join(settings.dataDir, MASTER_KEY_FILE), key, randomBytes(32).toString("base64"))
      : [settings.masterKey, false];
  const [adminToken, newToken] =
    settings.adminToken === null
      ? readOrCreate(join(settings.dataDir, ADMIN_TOKEN_FILE), token, `hwadmin_${randomBytes(32).toString("hex")}`)
      : [settings.adminToken, false];
  const generated = { adminToken: newToken, masterKey: newKey };
  return { adminToken, masterKey, previousMasterKeys: previousKeys(settings), generated };
}

/** The admin token that a server generated in this directory, or null. It creates no file. */
export function readLocalAdminToken(dataDir: string): string | null {
  return read(join(dataDir, ADMIN_TOKEN_FILE), token);
}

import { accessSync, constants, existsSync, statfsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { ADMIN_TOKEN_FILE, MASTER_KEY_FILE, PREVIOUS_KEY_FILE } from "../config/installation-keys.js";
import type { Settings } from "../config/settings.js";
import { DATABASE_FILE, LOCK_FILE } from "../store/sqlite/open.js";
import { type Finding, fault, ok, orElse, warning } from "./finding.js";

const MIB = 1024 * 1024;
/** Descriptors needed besides attempts: the database's files or connections, the listener, and a few API clients. */
const BASE_DESCRIPTORS = 256;
/** Descriptors that are good to have too: for idle connections to receivers, and a busy API's clients. */
const SPARE_DESCRIPTORS = 2048;

/** File systems by their type in Linux's statfs: NFS, SMB, CIFS and SMB2 here, and tmpfs and ramfs below. */
const NETWORK_FILE_SYSTEMS = new Set([0x6969, 0x517b, 0xff534d42, 0xfe534d42]);
const MEMORY_FILE_SYSTEMS = new Set([0x01021994, 0x858458f6]);

/** Call this before any socket is open, because `process.report` does a reverse DNS lookup for every peer. */
export function checkFileLimit({ role, limits }: Settings): Finding[] {
  const report = process.report.getReport() as { userLimits?: { open_files?: { soft: number | "unlimited" } } };
  const limit = report.userLimits?.open_files?.soft;
  if (typeof limit !== "number") return [ok("file_limit", "Open files are not limited.")];
  const attempts = role === "api" ? 0 : limits.attempts_in_flight;
  const enough = attempts + BASE_DESCRIPTORS + SPARE_DESCRIPTORS;
  const found = `This process may open ${limit} files, and up to ${attempts} attempts may be in flight`;
  if (limit >= enough) return [ok("file_limit", `${found}.`)];
  const remedy =
    `Raise the limit to ${enough} or more (ulimit -n, LimitNOFILE in systemd, --ulimit nofile in Docker)` +
    (attempts > 0 ? ", or lower limits.attempts_in_flight." : ".");
  return limit < attempts + BASE_DESCRIPTORS
    ? [fault("file_limit", `${found}. Each needs one, so slow receivers can use them all up.`, remedy)]
    : [warning("file_limit", `${found}. That leaves few for idle connections and API clients.`, remedy)];
}

/** The directory, or the ancestor in which it would be created. */
function nearestExisting(path: string): string {
  return existsSync(path) || dirname(path) === path ? path : nearestExisting(dirname(path));
}

function canAccess(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

export function checkDataDirectory({ dataDir, databaseUrl, adminToken }: Settings): Finding[] {
  const check = "data_directory";
  const sqlite = databaseUrl === null;
  if (!sqlite && adminToken !== null) return [ok(check, "This node needs no data directory.")];
  const nearest = nearestExisting(dataDir);
  const elsewhere = "set HOOKWRIGHT_DATA_DIR to another directory";
  if (!statSync(nearest).isDirectory())
    return [fault(check, `${nearest} is not a directory.`, `Move it, or ${elsewhere}.`)];

  const present = (names: string[]): string[] => names.map((name) => join(dataDir, name)).filter(existsSync);
  const findings: Finding[] = [];
  const written = sqlite ? present([DATABASE_FILE, `${DATABASE_FILE}-wal`, `${DATABASE_FILE}-shm`, LOCK_FILE]) : [];
  if (sqlite || present([ADMIN_TOKEN_FILE]).length === 0) written.unshift(nearest);
  for (const path of written.filter(
    (each) => !canAccess(each, constants.W_OK | (each === nearest ? constants.X_OK : constants.R_OK)),
  )) {
    const remedy = `Run doctor as the server's user. If this is that user, make it the owner (chown), or ${elsewhere}.`;
    findings.push(fault(check, `This user cannot write to ${path}.`, remedy));
  }
  if (process.platform !== "win32") {
    for (const path of present([MASTER_KEY_FILE, PREVIOUS_KEY_FILE, ADMIN_TOKEN_FILE, DATABASE_FILE])) {
      if ((statSync(path).mode & 0o066) === 0) continue;
      findings.push(warning(check, `${path} is open to other users.`, "Run chmod 600 on it."));
    }
    if (nearest === dataDir && (statSync(dataDir).mode & 0o1002) === 0o002) {
      findings.push(warning(check, `Every user can replace the files in ${dataDir}.`, "Run chmod 700 on it."));
    }
  }
  return orElse(
    findings,
    ok(check, `${dataDir} ${nearest === dataDir ? "can be used" : "will be created at the first start"}.`),
  );
}

/** Checks the disk that holds the SQLite database. */
export function checkDisk({ dataDir }: Settings): Finding[] {
  const { type, bavail, bsize } = statfsSync(nearestExisting(dataDir));
  const free = bavail * bsize;
  const room = `${Math.floor(free / MIB).toLocaleString("en-US")} MiB are free for ${dataDir}.`;
  const makeRoom = "Free some space or enlarge the disk. A lower retention_days slows the growth.";
  const findings: Finding[] = [];
  // The write-ahead log alone may take 64 MiB.
  if (free < 64 * MIB) findings.push(fault("disk", `Only ${room} Events are refused once it is full.`, makeRoom));
  else if (free < 1024 * MIB) findings.push(warning("disk", `Only ${room}`, makeRoom));
  const local = "Set HOOKWRIGHT_DATA_DIR to a directory on a local disk, or use PostgreSQL.";
  if (process.platform === "linux" && NETWORK_FILE_SYSTEMS.has(type)) {
    findings.push(warning("disk", `${dataDir} is on a network file system, where SQLite's locks may not hold.`, local));
  }
  if (process.platform === "linux" && MEMORY_FILE_SYSTEMS.has(type)) {
    findings.push(warning("disk", `${dataDir} is in memory, so a reboot loses every event.`, local));
  }
  return orElse(findings, ok("disk", room));
}

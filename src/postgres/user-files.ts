import { readFileSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { Environment } from "../config/expand.js";
import type { Parameters } from "../config/postgres-url.js";
import { decodeText } from "../domain/decode-text.js";
import { ConnectError } from "./errors.js";

const WINDOWS = process.platform === "win32";

function home(env: Environment): string {
  try {
    return env.HOME || homedir();
  } catch {
    // A container may run under a user id that has no account.
    return "/nonexistent";
  }
}

/** The default location of one of libpq's per-user files, such as `.pgpass`. */
export function userFile(env: Environment, unixPath: string, windowsName: string): string {
  return WINDOWS ? join(env.APPDATA ?? "", "postgresql", windowsName) : join(home(env), unixPath);
}

function readLines(file: string): string[] {
  try {
    return decodeText(readFileSync(file)).toString().split(/\r?\n/);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" || code === "ENOTDIR") return [];
    throw new ConnectError(`${file} cannot be read (${code ?? message})`, "Make it readable by this user.", code);
  }
}

/** The parameters of one `[section]` of the connection service file. */
export function readService(name: string, env: Environment): Parameters {
  const files = [env.PGSERVICEFILE || userFile(env, ".pg_service.conf", ".pg_service.conf")];
  if (env.PGSYSCONFDIR) files.push(join(env.PGSYSCONFDIR, "pg_service.conf"));
  for (const file of files) {
    const lines = readLines(file).map((line) => line.trim());
    const start = lines.indexOf(`[${name}]`);
    if (start === -1) continue;
    const parameters: Parameters = new Map();
    for (const line of lines.slice(start + 1)) {
      if (line.startsWith("[")) break;
      const [, key, value] = /^(\w+)\s*=\s*(.+)$/.exec(line) ?? [];
      if (key && value && !parameters.has(key)) parameters.set(key, value);
    }
    return parameters;
  }
  throw new ConnectError(
    `the service "${name}" is not defined in ${files.join(" or ")}`,
    "Define it there, or remove the service parameter and PGSERVICE.",
  );
}

const FIELD = String.raw`((?:\\.|[^:\\])*)`;
const PASSWORD_LINE = new RegExp(`^(?!#)${Array(5).fill(FIELD).join(":")}`);

/** The password on the first line of a `.pgpass` file that matches the host, port, database and user. */
export function readPassword(file: string, wanted: [string, string, string, string]): string | undefined {
  const lines = readLines(file);
  if (lines.length > 0 && !WINDOWS && (statSync(file).mode & 0o077) !== 0) {
    throw new ConnectError(`the password file ${file} is open to other users`, "Run chmod 600 on it.", "28P01");
  }
  const unescaped = (field = ""): string => field.replace(/\\(.)/g, "$1");
  for (const line of lines) {
    const fields = PASSWORD_LINE.exec(line)?.slice(1);
    if (fields && wanted.every((value, index) => fields[index] === "*" || unescaped(fields[index]) === value)) {
      return unescaped(fields[4]) || undefined;
    }
  }
  return undefined;
}

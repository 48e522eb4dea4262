import { access, constants } from "node:fs/promises";
import { fault } from "../finding.js";
import type { Access } from "../source-db.js";

async function isReadOnly(file: string): Promise<boolean> {
  try {
    await access(file, constants.W_OK);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ENOENT";
  }
}

/** Checks the files' permissions. SQLite opens a read-only file without an error, and fails only at the first write. */
export async function checkAccess(file: string): Promise<Access> {
  for (const each of [file, `${file}-wal`, `${file}-shm`]) {
    if (!(await isReadOnly(each))) continue;
    const problem = `${each} is read-only for this user, so the relay cannot delete the rows that it has published.`;
    return { findings: [fault(problem, "Let the user that runs Hookwright write to it.")], writers: null };
  }
  return { findings: [], writers: null };
}

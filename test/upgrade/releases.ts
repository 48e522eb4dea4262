import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { connect, newStorage } from "../support/storage.js";

const RELEASES = new URL("../fixtures/releases/", import.meta.url);
export const formats = readdirSync(RELEASES);

/** A copy of the installation that was recorded in this format, and what its API answered then. */
export async function restore(format: string, kind) {
  const read = (name: string) => gunzipSync(readFileSync(new URL(`${format}/${name}.gz`, RELEASES)));
  const recorded = JSON.parse(read(`${kind}.json`).toString());
  const storage = { ...newStorage(kind), masterKey: recorded.masterKey };
  if (kind === "sqlite") {
    writeFileSync(join(storage.dataDir, "hookwright.db"), read("hookwright.db"));
  } else {
    // Lines that start with a backslash are for psql.
    const dump = read("postgres.sql").toString().replace(/^\\.*/gm, "");
    await (await connect()).query(dump.replaceAll("hookwright_release", storage.databaseSchema));
  }
  return { recorded, storage };
}

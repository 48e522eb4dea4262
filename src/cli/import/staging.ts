import Database from "better-sqlite3";
import { DEFAULT_ENVIRONMENT } from "../../domain/names.js";
import { subscriptionsOverlap } from "../../domain/overlap.js";
import { invalid } from "../../domain/problem.js";
import type { ImportRow } from "../../schemas/import.js";
import { checkSqliteDriver } from "../../store/sqlite/driver.js";
import type { Fault } from "./record.js";

export interface StagedRow {
  line: number;
  /** The length of the row as JSON, in bytes. */
  size: number;
  row: ImportRow;
}

/**
 * Holds the rows of an import between reading, checking and storing them. So the input is read only once, which a pipe
 * needs, and what is stored is what was checked.
 */
export interface Staging {
  /** Throws a Problem if the row repeats an earlier one. */
  add(line: number, row: ImportRow): void;
  /** Every row, grouped by tenant. Each carries the settings that its tenant gets if it is new. */
  rows(): Generator<StagedRow>;
  /** How many tenants have more than one `owner_email`. Each gets its first. */
  countTenantsWithSeveralOwners(): number;
  addFault(fault: Fault): void;
  /** In the order of the lines. */
  faults(): Iterable<Fault>;
  close(): void;
}

const SCHEMA = `
  CREATE TABLE rows (
    position INTEGER PRIMARY KEY, line INTEGER, tenant TEXT, id TEXT UNIQUE, address TEXT, anonymous INTEGER, json TEXT
  );
  CREATE INDEX rows_by_tenant ON rows (tenant);
  CREATE INDEX rows_by_address ON rows (address, anonymous);
  CREATE TABLE tenants (tenant TEXT PRIMARY KEY, profile TEXT, owner TEXT, several_owners INTEGER) WITHOUT ROWID;
  CREATE TABLE faults (line INTEGER, message TEXT);`;

/** A new tenant takes its first row's profile. If any of its rows names none, it gets the default, as that row must. */
const NOTE_TENANT = `
  INSERT INTO tenants VALUES (?, ?, ?, 0) ON CONFLICT DO UPDATE SET
    profile = iif(excluded.profile IS NULL, NULL, profile),
    owner = coalesce(owner, excluded.owner),
    several_owners = several_owners OR coalesce(lower(owner) <> lower(excluded.owner), 0)`;

const NEXT_ROWS = `
  SELECT position, line, tenant, json, profile, owner FROM rows JOIN tenants USING (tenant)
  WHERE (rows.tenant, position) > (?, ?) ORDER BY rows.tenant, position LIMIT 200`;

interface Stored {
  position: number;
  line: number;
  tenant: string;
  json: string;
  profile: string | null;
  owner: string | null;
}

/** The same for two rows that send to the same place, however their URLs are spelled. */
function addressOf({ tenant, environment = DEFAULT_ENVIRONMENT, url }: ImportRow): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  return JSON.stringify([tenant, environment, parsed ? parsed.origin + parsed.pathname + parsed.search : url]);
}

/**
 * Memory use is bounded: SQLite keeps an unnamed database in a small cache, and spills it to a temporary file that only
 * this user can open and that is removed however the process ends.
 */
export function createStaging(): Staging {
  checkSqliteDriver();
  const db = new Database("");
  db.pragma("cache_size = -16000");
  db.exec(`${SCHEMA} BEGIN`);
  const lineOfId = db.prepare<[string], number>("SELECT line FROM rows WHERE id = ?").pluck();
  const atAddress = db.prepare<[string, number], Stored>(
    "SELECT line, json FROM rows WHERE address = ? AND anonymous >= ?",
  );
  const insert = db.prepare("INSERT INTO rows VALUES (NULL, ?, ?, ?, ?, ?, ?)");
  const noteTenant = db.prepare(NOTE_TENANT);
  const nextRows = db.prepare<[string, number], Stored>(NEXT_ROWS);
  const insertFault = db.prepare("INSERT INTO faults VALUES (?, ?)");

  /** Two rows may send the same events to the same address only if both have an id, which shows that it is meant. */
  function checkDistinct({ id, events = ["*"] }: ImportRow, address: string): void {
    const sameId = id === undefined ? undefined : lineOfId.get(id);
    if (sameId !== undefined) throw invalid("id", `is also on line ${sameId}. Each endpoint needs its own.`);
    for (const { line, json } of atAddress.iterate(address, id === undefined ? 0 : 1)) {
      if (!subscriptionsOverlap(events, JSON.parse(json).events ?? ["*"])) continue;
      const cause = `is also on line ${line}, for the same tenant and some of the same events`;
      throw invalid("url", `${cause}. Keep one row, or give both an id.`);
    }
  }

  function staged({ line, json, profile, owner }: Stored): StagedRow {
    const row = { ...JSON.parse(json), tenant_profile: profile ?? "standard", owner_email: owner };
    return { line, size: Buffer.byteLength(json), row };
  }

  return {
    add(line, row) {
      const address = addressOf(row);
      checkDistinct(row, address);
      insert.run(line, row.tenant, row.id ?? null, address, row.id === undefined ? 1 : 0, JSON.stringify(row));
      noteTenant.run(row.tenant, row.profile ?? null, row.owner_email ?? null);
    },
    // In pages, because faults cannot be inserted while a query is open.
    *rows() {
      for (let page = nextRows.all("", 0); page.length > 0; ) {
        yield* page.map(staged);
        const { tenant, position } = page.at(-1) as Stored;
        page = nextRows.all(tenant, position);
      }
    },
    countTenantsWithSeveralOwners: () =>
      db.prepare("SELECT count(*) FROM tenants WHERE several_owners").pluck().get() as number,
    addFault: ({ line, message }) => void insertFault.run(line, message),
    faults: () => db.prepare<[], Fault>("SELECT line, message FROM faults ORDER BY line, rowid").iterate(),
    close: () => void db.close(),
  };
}

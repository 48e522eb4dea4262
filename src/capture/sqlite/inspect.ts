import { groupBy } from "../../domain/group-by.js";
import type { SourceConfig } from "../config.js";
import { warning } from "../finding.js";
import { OPERATIONS, readManifest } from "../manifest.js";
import { writeProbe } from "../outbox.js";
import {
  type Column,
  type Installed,
  type Manifest,
  OUTBOX,
  type Query,
  SET_ASIDE,
  type SourceSchema,
  type Table,
} from "../source-db.js";
import { OUTBOX_TABLES } from "./outbox-tables.js";
import { literal, quote } from "./quote.js";
import { captureStatements, TRIGGER_PREFIX } from "./trigger.js";

/* Reads a SQLite source's catalog into a `SourceSchema`. */

const USE_WAL = warning(
  "This database is not in WAL mode, so each look at the outbox can make a commit wait.",
  "Run: PRAGMA journal_mode = WAL",
);

interface Trigger {
  name: string;
  tbl_name: string;
  sql: string;
}

/**
 * Whether `other` is a trigger on `table` that updates `table` again. SQLite fires the newest trigger first. If such a
 * trigger is newer than ours, its update is captured before the change that caused it.
 */
function updatesOwnTable(other: Trigger, table: string): boolean {
  const updated = [...other.sql.matchAll(/\bupdate\s+(?:or\s+\w+\s+)?["`[]?(.+?)["`\]]?\s+set\b/gi)];
  return (
    [other.tbl_name, ...updated.map((match) => match[1])].filter((name) => name?.toLowerCase() === table.toLowerCase())
      .length > 1
  );
}

function installedOf(triggers: Trigger[]): Installed[] {
  const ours = triggers.flatMap((trigger) => {
    const manifest = trigger.name.startsWith(TRIGGER_PREFIX) ? readManifest(trigger.sql) : undefined;
    return manifest ? { trigger, manifest } : [];
  });
  return [...groupBy(ours, ({ manifest }) => manifest.table).values()].map((group) => {
    const { trigger, manifest } = group[0] as { trigger: Trigger; manifest: Manifest };
    const later = triggers.slice(triggers.indexOf(trigger)).find((other) => updatesOwnTable(other, trigger.tbl_name));
    const reordered = later && `The newer trigger ${later.name} updates it, so changes may be captured out of order.`;
    return {
      manifest,
      target: quote(trigger.tbl_name),
      fault: group.length < OPERATIONS.length ? "One of its three triggers is gone." : (reordered ?? null),
      obstacle: null,
      renamed: [],
      remove: group.map((each) => `DROP TRIGGER IF EXISTS ${quote(each.trigger.name)}`),
    };
  });
}

async function findTable(query: Query, name: string): Promise<Table | undefined> {
  const columns = await query<Column & { table_name: string }>(`
    SELECT t.name AS table_name, c.name, c.type, c.cid AS number FROM sqlite_schema AS t, pragma_table_xinfo(t.name) AS c
    WHERE t.type = 'table' AND t.rootpage > 0 AND t.name = ${literal(name)} COLLATE NOCASE
      AND t.name NOT IN ('${OUTBOX}', '${SET_ASIDE}')
    ORDER BY c.cid`);
  return (
    columns[0] && {
      target: quote(columns[0].table_name),
      columns: columns.map((each) => ({ ...each, readable: true })),
    }
  );
}

export async function inspect(query: Query, config: SourceConfig): Promise<SourceSchema> {
  const tables = new Map<string, Table>();
  for (const { name } of config.tables) {
    const table = await findTable(query, name);
    if (table) tables.set(name, table);
  }
  const present = await query<{ name: string }>(
    `SELECT name FROM sqlite_schema WHERE name IN ('${OUTBOX}', '${SET_ASIDE}')`,
  );
  const triggers = await query<Trigger>(
    "SELECT name, tbl_name, sql FROM sqlite_schema WHERE type = 'trigger' ORDER BY rowid",
  );
  const [journal] = await query<{ journal_mode: string }>("PRAGMA journal_mode");
  return {
    present: present.map(({ name }) => name),
    tables,
    children: [],
    installed: installedOf(triggers),
    advice: journal?.journal_mode === "wal" ? [] : [USE_WAL],
    createOutbox: [...OUTBOX_TABLES, writeProbe(OUTBOX)],
    lock: () => [],
    capture: captureStatements,
  };
}

import { groupBy } from "../../domain/group-by.js";
import type { SourceConfig } from "../config.js";
import { warning } from "../finding.js";
import { OPERATIONS, readManifest } from "../manifest.js";
import { writeProbe } from "../outbox.js";
import { withoutOwnTables } from "../own-tables.js";
import {
  type Column,
  type Installed,
  type ListedTable,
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
  if (other.tbl_name.toLowerCase() !== table.toLowerCase()) return false;
  const updated = [...other.sql.matchAll(/\bupdate\s+(?:or\s+\w+\s+)?["`[]?(.+?)["`\]]?\s+set\b/gi)];
  return updated.some((match) => match[1]?.toLowerCase() === table.toLowerCase());
}

function installedOf(triggers: Trigger[]): Installed[] {
  const ours = triggers.flatMap((trigger) => {
    const manifest = trigger.name.startsWith(TRIGGER_PREFIX) ? readManifest(trigger.sql) : undefined;
    return manifest ? { trigger, manifest } : [];
  });
  const others = triggers.filter(({ name }) => !name.startsWith(TRIGGER_PREFIX));
  const places = new Map(triggers.map((trigger, place) => [trigger, place]));
  const isNewer = (one: Trigger, other: Trigger): boolean => (places.get(one) ?? 0) > (places.get(other) ?? 0);
  return [...groupBy(ours, ({ manifest }) => manifest.table).values()].map((group) => {
    const { trigger, manifest } = group[0] as { trigger: Trigger; manifest: Manifest };
    const later = others.find((other) => isNewer(other, trigger) && updatesOwnTable(other, trigger.tbl_name));
    const reordered = later && `The newer trigger ${later.name} updates it, so changes may be captured out of order.`;
    return {
      manifest,
      target: quote(trigger.tbl_name),
      fault: group.length < OPERATIONS.length ? "One of its three triggers is gone." : (reordered ?? null),
      obstacle: null,
      renamed: [],
      remove: group.map((each) => `DROP TRIGGER IF EXISTS ${quote(each.trigger.name)}`),
      moved: `SELECT 1 FROM sqlite_schema
        WHERE type = 'trigger' AND name = ${literal(trigger.name)} AND tbl_name <> ${literal(trigger.tbl_name)}`,
    };
  });
}

/** The ordinary tables that meet a condition on `t.name`. Views and virtual tables cannot have our triggers. */
async function findTables(query: Query, condition: string): Promise<ListedTable[]> {
  const columns = await query<Column & { table_name: string }>(`
    SELECT t.name AS table_name, c.name, c.type, c.cid AS number FROM sqlite_schema AS t, pragma_table_xinfo(t.name) AS c
    WHERE t.type = 'table' AND t.rootpage > 0 AND ${condition} AND t.name NOT IN ('${OUTBOX}', '${SET_ASIDE}')
    ORDER BY t.name, c.cid`);
  return [...groupBy(columns, (column) => column.table_name)].map(([name, own]) => ({
    name,
    target: quote(name),
    columns: own.map((each) => ({ ...each, readable: true })),
    obstacle: null,
  }));
}

/**
 * The application's tables. SQLite's own are left out, and so are those in which a virtual table keeps its data. Their
 * names start with the virtual table's, and `pragma_table_list` recognises them only if their module is loaded here.
 */
async function listTables(query: Query): Promise<ListedTable[]> {
  const condition = `t.name NOT GLOB 'sqlite_*'
    AND t.name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')
    AND NOT EXISTS (
      SELECT 1 FROM sqlite_schema AS v WHERE v.type = 'table' AND v.rootpage = 0 AND instr(t.name, v.name || '_') = 1
        AND NOT EXISTS (SELECT 1 FROM pragma_module_list AS m WHERE v.sql LIKE '%USING%' || m.name || '%')
    )`;
  return withoutOwnTables(await findTables(query, condition));
}

export async function inspect(query: Query, config: SourceConfig): Promise<SourceSchema> {
  const tables = new Map<string, Table>();
  for (const { name } of config.tables) {
    const [table] = await findTables(query, `t.name = ${literal(name)} COLLATE NOCASE`);
    if (table) tables.set(name, table);
  }
  const present = await query<{ name: string }>(
    `SELECT name FROM sqlite_schema WHERE name IN ('${OUTBOX}', '${SET_ASIDE}')`,
  );
  // Our triggers are long, and only their manifest is needed, which comes before the INSERT.
  const insertAt = `(name GLOB '${TRIGGER_PREFIX}*') * instr(sql, char(10) || '  INSERT INTO ${OUTBOX}')`;
  const triggers = await query<Trigger>(`
    SELECT name, tbl_name, substr(sql, 1, coalesce(nullif(${insertAt}, 0), length(sql))) AS sql
    FROM sqlite_schema WHERE type = 'trigger' ORDER BY rowid`);
  const [journal] = await query<{ journal_mode: string }>("PRAGMA journal_mode");
  return {
    present: present.map(({ name }) => name),
    tables,
    listed: config.otherTables ? await listTables(query) : [],
    children: [],
    installed: installedOf(triggers),
    advice: journal?.journal_mode === "wal" ? [] : [USE_WAL],
    createOutbox: [...OUTBOX_TABLES, writeProbe(OUTBOX)],
    lockInstall: [],
    lock: () => [],
    capture: captureStatements,
  };
}

import { setTimeout as pause } from "node:timers/promises";
import { Problem } from "../domain/problem.js";
import type { Source } from "../schemas/sources.js";
import type { SourceConfig } from "./config.js";
import { findDrift, findOutdated } from "./drift.js";
import { describeFinding, fault, RUN_INSTALL, type SourceFinding } from "./finding.js";
import { frontNonce } from "./outbox.js";
import { isFault, type SourceDb } from "./source-db.js";

const MAX_COUNTED = 100_000;
/** How old the first row must be before a command waits to see whether any relay takes it, and how long it waits. */
const SUSPICIOUS_LAG_SECONDS = 300;
const SECOND_LOOK_MS = 3000;

/** A status, and the findings that its `error` and `warnings` were written from. */
export interface Examined {
  status: Source;
  findings: SourceFinding[];
}

export async function countRows(db: SourceDb, table: string): Promise<number> {
  const sql = `SELECT count(*) AS n FROM (SELECT 1 FROM ${table} LIMIT ${MAX_COUNTED}) AS counted`;
  return (await db.query<{ n: number }>(sql))[0]?.n ?? 0;
}

/** By the source's own clock, which also stamped the row. */
async function lagSeconds(db: SourceDb): Promise<number> {
  const { outbox, now, millis } = db.dialect;
  const sql = `SELECT ${now} - ${millis("created_at")} AS ms FROM ${outbox} ORDER BY seq LIMIT 1`;
  const ms = (await db.query<{ ms: number | null }>(sql))[0]?.ms ?? 0;
  return Number.isFinite(ms) ? Math.max(0, ms) / 1000 : 0;
}

async function readCounts(db: SourceDb): Promise<Partial<Source>> {
  const backlog = await countRows(db, db.dialect.outbox);
  const set_aside = await countRows(db, db.dialect.setAside);
  const counts_capped = Math.max(backlog, set_aside) === MAX_COUNTED;
  return { backlog, set_aside, counts_capped, lag_seconds: await lagSeconds(db) };
}

/** An old first row proves nothing, since a relay may be working through a backlog. One that also stays put does. */
async function unattended(config: SourceConfig, db: SourceDb, lag: number): Promise<SourceFinding[]> {
  if (lag <= SUSPICIOUS_LAG_SECONDS + config.pollSeconds) return [];
  const first = await frontNonce(db, db.dialect);
  const deadline = performance.now() + SECOND_LOOK_MS;
  while (first !== undefined && (await frontNonce(db, db.dialect)) === first) {
    if (performance.now() > deadline) {
      const problem = `No relay is taking rows from the outbox: the first has waited for ${Math.round(lag)} s.`;
      return [fault(problem, "Start hookwright serve with this source. If it is running, its log has the cause.")];
    }
    await pause(100);
  }
  return [];
}

function explain(error: Problem): [Source["state"], SourceFinding] {
  if (isFault(error, "source_not_installed")) {
    return ["not_installed", fault("It has no outbox, or none that this role can see.", RUN_INSTALL)];
  }
  const state = isFault(error, "source_read_only") ? "stalled" : "unreachable";
  return [state, fault(error.message.replace(/\.?$/, "."), "Check the source's url in the config file.")];
}

/**
 * A source's trouble is part of the answer, and never thrown. `hasRelay` says that this process relays the source, and
 * so knows whether relaying works. Without one, that has to be told from the outbox, which can take a few seconds.
 */
export async function examine(config: SourceConfig, db: SourceDb, hasRelay: boolean): Promise<Examined> {
  const status: Source = {
    name: config.name,
    kind: config.kind,
    state: "ok",
    error: null,
    tables: config.tables.map(({ name }) => name),
    backlog: null,
    set_aside: null,
    counts_capped: false,
    lag_seconds: null,
    drift: [],
    writers: null,
    warnings: [],
  };
  const findings: SourceFinding[] = [];
  const faults = (): SourceFinding[] => findings.filter(({ severity }) => severity === "fault");
  try {
    const layout = await db.inspect();
    status.drift = findDrift(config, layout);
    const access = await db.checkAccess();
    status.writers = access.writers;
    findings.push(...access.findings, ...findOutdated(config, layout), ...layout.advice);
    // A count of rows that the role may not see would read as an empty outbox.
    if (faults().length === 0) Object.assign(status, await readCounts(db));
    if (!hasRelay) findings.push(...(await unattended(config, db, status.lag_seconds ?? 0)));
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    const [state, finding] = explain(error);
    return { status: { ...status, state, error: error.message }, findings: [finding] };
  }
  status.warnings = findings.filter(({ severity }) => severity === "warning").map(describeFinding);
  return { status: withFailure(status, faults().map(describeFinding).join(" ") || null), findings };
}

/** For a command, which has no relay of its own. */
export async function readStatus(config: SourceConfig, db: SourceDb): Promise<Source> {
  return (await examine(config, db, false)).status;
}

/** Marks a source as stalled, unless its status already gives a cause. */
export function withFailure(status: Source, failure: string | null): Source {
  return failure === null || status.state !== "ok" ? status : { ...status, state: "stalled", error: failure };
}

/** Whether it answers and has an outbox. */
export function isUp({ state }: Source): boolean {
  return state !== "unreachable" && state !== "not_installed";
}

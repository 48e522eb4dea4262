import { setTimeout as sleep } from "node:timers/promises";
import { Problem } from "../domain/problem.js";
import type { Source } from "../schemas/sources.js";
import { capturedNames } from "./captured-tables.js";
import type { SourceConfig } from "./config.js";
import { findDrift, findOutdated } from "./drift.js";
import { describeFinding, fault, RUN_INSTALL, type SourceFinding } from "./finding.js";
import { firstNonce } from "./outbox.js";
import { isFault, type SourceDb } from "./source-db.js";
import { isStored } from "./stored/rows.js";

/* Works out a source's status, for the API, the metrics and the `capture status` and `doctor` commands. */

const MAX_COUNTED_ROWS = 100_000;
/** If the outbox's first row is older than this, a command checks whether any relay is running. */
const SUSPICIOUS_LAG_SECONDS = 300;
/** How long that check waits for the first row to be relayed. */
const WAIT_FOR_RELAY_MS = 3000;

/** A source's status, and the findings that its `error` and `warnings` were written from. */
export interface Examined {
  status: Source;
  findings: SourceFinding[];
}

/** Counts a table's rows, but stops at `MAX_COUNTED_ROWS`. */
export async function countRows(db: SourceDb, table: string): Promise<number> {
  const sql = `SELECT count(*) AS n FROM (SELECT 1 FROM ${table} LIMIT ${MAX_COUNTED_ROWS}) AS counted`;
  return (await db.query<{ n: number }>(sql))[0]?.n ?? 0;
}

/** The age of the outbox's first row. It is measured by the source's clock, which also dated the row. */
async function lagSeconds(db: SourceDb): Promise<number> {
  const { outbox, now, millis } = db.dialect;
  const sql = `SELECT ${now} - ${millis("created_at")} AS ms FROM ${outbox} ORDER BY seq LIMIT 1`;
  const ms = (await db.query<{ ms: number | null }>(sql))[0]?.ms ?? 0;
  return Number.isFinite(ms) ? Math.max(0, ms) / 1000 : 0;
}

async function readCounts(db: SourceDb): Promise<Partial<Source>> {
  const backlog = await countRows(db, db.dialect.outbox);
  const set_aside = await countRows(db, db.dialect.setAside);
  const counts_capped = Math.max(backlog, set_aside) === MAX_COUNTED_ROWS;
  return { backlog, set_aside, counts_capped, lag_seconds: await lagSeconds(db) };
}

/**
 * Reports a fault if no relay seems to be running. An old first row is not enough to tell, because a relay may be
 * working through a backlog. So this also waits to see whether that row stays first.
 */
async function checkRelayIsRunning(config: SourceConfig, db: SourceDb, lag: number): Promise<SourceFinding[]> {
  if (lag <= SUSPICIOUS_LAG_SECONDS + config.pollSeconds) return [];
  const readFirst = (): Promise<string | undefined> => db.inTurn(() => firstNonce(db, db.dialect));
  const first = await readFirst();
  const deadline = performance.now() + WAIT_FOR_RELAY_MS;
  while (first !== undefined && (await readFirst()) === first) {
    if (performance.now() > deadline) {
      const problem = `No relay is taking rows from the outbox: the first has waited for ${Math.round(lag)} s.`;
      return [fault(problem, "Start hookwright serve with this source. If it is running, its log has the cause.")];
    }
    await sleep(100);
  }
  return [];
}

function explain(error: Problem): [Source["state"], SourceFinding] {
  if (isFault(error, "source_not_installed")) {
    return ["not_installed", fault("It has no outbox, or none that this role can see.", RUN_INSTALL)];
  }
  const state = isFault(error, "source_read_only") ? "stalled" : "unreachable";
  return [state, fault(error.message.replace(/\.?$/, "."), "Check the source's url.")];
}

/**
 * Checks a source. A failure of the source is reported in the result, and not thrown. `hasRelay` says that this process
 * relays the source, and so already knows whether relaying works. Otherwise that is inferred from the outbox, which can
 * take a few seconds.
 */
export async function examine(config: SourceConfig, db: SourceDb, hasRelay: boolean): Promise<Examined> {
  const status: Source = {
    name: config.name,
    kind: config.kind,
    stored: isStored(config),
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
  async function read(): Promise<void> {
    const sourceSchema = await db.inspect();
    status.tables = capturedNames(config, sourceSchema);
    status.drift = findDrift(config, sourceSchema);
    const access = await db.checkAccess();
    status.writers = access.writers;
    findings.push(...access.findings, ...findOutdated(config, sourceSchema), ...sourceSchema.advice);
    // Do not count after a fault. If the role cannot see the rows, the outbox would be reported as empty.
    if (faults().length === 0) Object.assign(status, await readCounts(db));
  }
  try {
    await db.inTurn(read);
    if (!hasRelay) findings.push(...(await checkRelayIsRunning(config, db, status.lag_seconds ?? 0)));
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    const [state, finding] = explain(error);
    return { status: { ...status, state, error: error.message }, findings: [finding] };
  }
  status.warnings = findings.filter(({ severity }) => severity === "warning").map(describeFinding);
  return { status: withFailure(status, faults().map(describeFinding).join(" ") || null), findings };
}

/** A source's status, for a command-line process, which runs no relay itself. */
export async function readStatus(config: SourceConfig, db: SourceDb): Promise<Source> {
  return (await examine(config, db, false)).status;
}

/** Marks the status as stalled by `failure`, unless `failure` is null or the status already reports a problem. */
export function withFailure(status: Source, failure: string | null): Source {
  return failure === null || status.state !== "ok" ? status : { ...status, state: "stalled", error: failure };
}

/** Whether the source is reachable and has an outbox. */
export function isUp({ state }: Source): boolean {
  return state !== "unreachable" && state !== "not_installed";
}

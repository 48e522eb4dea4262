import { Problem, StartupError } from "../../domain/problem.js";
import type { ImportResult } from "../../sdk/client/index.js";
import { pluralize } from "../output/table.js";
import type { Session } from "../remote/command.js";
import { withEncodingHint } from "../remote/failure.js";
import type { Cells, ImportSource } from "./record.js";
import { sendRows } from "./send.js";
import { createStaging, type StagedRow, type Staging } from "./staging.js";
import { checkProfile, toRow } from "./to-row.js";
import { Totals } from "./totals.js";

/*
 * An import, from any source. It reads every row into a staging database, has the server check all of them, and only
 * then has it store them.
 */

export interface ImportOptions {
  dryRun: boolean;
  /** Values for the cells that a row leaves empty. */
  defaults: Cells;
}

interface Run extends Session {
  source: ImportSource;
  staging: Staging;
  /** The names of the server's profiles. */
  profiles: string[];
}

const MAX_DIFFERENCES_SHOWN = 20;

function count(rows: number): string {
  return rows.toLocaleString("en-US");
}

async function read(run: Run, defaults: Cells): Promise<{ staged: number; bad: number }> {
  const { source, staging, terminal, profiles } = run;
  let staged = 0;
  let bad = 0;
  for await (const record of source.records) {
    try {
      if ("message" in record) throw new Problem(422, "invalid", record.message);
      staging.add(record.line, toRow(record.cells, defaults, profiles));
      staged++;
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      staging.addFault({ line: record.line, message: error.message });
      bad++;
    }
    if ((staged + bad) % 500 === 0) terminal.progress(`Reading: ${count(staged + bad)} rows`);
  }
  return { staged, bad };
}

async function check({ client, source, staging, terminal }: Run, staged: number): Promise<Totals> {
  const totals = new Totals();
  for await (const { rows, results } of sendRows(client, staging.rows(), true)) {
    for (const [index, result] of results.entries()) {
      const { line } = rows[index] as StagedRow;
      totals.add(result);
      if (result.error) staging.addFault({ line, message: result.error.detail });
      if (result.differs.length > 0 && totals.differing <= MAX_DIFFERENCES_SHOWN) {
        terminal.note(
          `${source.name}, line ${line}: ${result.id} exists, and keeps its own ${result.differs.join(", ")}.`,
        );
      }
    }
    terminal.progress(`Checking: ${count(totals.rows)} of ${count(staged)} rows`);
  }
  return totals;
}

async function reportFaults({ source, staging, terminal, json }: Run): Promise<void> {
  for (const { line, message } of staging.faults()) {
    terminal.note(`${source.name}, line ${line}: ${withEncodingHint(message)}`);
    if (json) await terminal.printJson(JSON.stringify({ line, error: message }));
  }
}

function generatedKeyLine(json: boolean, { line, row }: StagedRow, { id, secret, public_key }: ImportResult): string {
  const { tenant } = row;
  return json ? JSON.stringify({ line, tenant, id, secret, public_key }) : `${tenant},${id},${secret ?? public_key}`;
}

async function store(run: Run, staged: number, totals: Totals): Promise<void> {
  const { client, source, staging, terminal, json } = run;
  for await (const { rows, results, stored } of sendRows(client, staging.rows(), false)) {
    const generated: string[] = [];
    for (const [index, result] of results.entries()) {
      const row = rows[index] as StagedRow;
      if (result.error) terminal.note(`${source.name}, line ${row.line}: ${result.error.detail}`);
      if (!stored) continue;
      totals.add(result);
      if (result.new_secret) generated.push(generatedKeyLine(json, row, result));
    }
    if (!stored) throw new StartupError("Something changed on the server after the check, and a row is now refused.");
    if (generated.length > 0) {
      await terminal.print(generated);
      if (terminal.closed.aborted) throw new StartupError("The generated secrets can no longer be printed.");
    }
    terminal.progress(`Storing: ${count(totals.rows)} of ${count(staged)} rows`);
  }
}

function notesOn({ differing, secrets_generated }: Totals, staging: Staging, dryRun: boolean): string[] {
  const owners = staging.countTenantsWithSeveralOwners();
  const secrets = dryRun
    ? "would get a new one, printed once. Their receivers will need it"
    : "got a new one, printed once as tenant, id and secret. Give those to the receivers";
  return [
    differing > 0 && `Left as they are, though they differ from the file: ${pluralize(differing, "endpoint")}.`,
    owners > 0 && `${pluralize(owners, "tenant has", "tenants have")} several owner_email values. The first counts.`,
    secrets_generated > 0 && `${pluralize(secrets_generated, "row")} without a secret ${secrets}.`,
    dryRun && "This was a dry run: nothing was stored.",
  ].filter((note) => note !== false);
}

async function importStaged(run: Run, { dryRun, defaults }: ImportOptions): Promise<void> {
  const { source, staging, terminal, json } = run;
  const { staged, bad } = await read(run, defaults);
  let totals = await check(run, staged);
  totals.refused += bad;
  if (totals.refused > 0) {
    await reportFaults(run);
    throw new StartupError(`${pluralize(totals.refused, "row")} refused. Nothing was stored.`);
  }
  if (staged === 0) terminal.note(`Warning: ${source.name} holds no rows.`);
  if (!dryRun && totals.endpoints_created > 0) {
    terminal.note(`Checked ${pluralize(staged, "row")}. Storing ${pluralize(totals.endpoints_created, "endpoint")}.`);
    totals = new Totals();
    await store(run, staged, totals).catch((error: unknown) => {
      terminal.note(`Stopped with ${totals.describe("created")}. Run it again to go on.`);
      throw error;
    });
  }
  const summary = `${totals.describe(dryRun ? "would be created" : "created")}.`;
  await terminal.print(json ? JSON.stringify({ ...totals, dry_run: dryRun }) : summary);
  terminal.note(...notesOn(totals, staging, dryRun));
}

export async function runImport(session: Session, source: ImportSource, options: ImportOptions): Promise<void> {
  // Asked first, so that a wrong address or token is reported before a long file is read.
  const { kind } = await session.client.me();
  if (kind !== "admin") throw new StartupError("An import needs the admin token.");
  const profiles = (await session.client.profiles()).data.map(({ name }) => name);
  checkProfile(options.defaults.profile, profiles);
  const staging = createStaging();
  try {
    await importStaged({ ...session, source, staging, profiles }, options);
  } finally {
    session.terminal.progress("");
    staging.close();
  }
}

import { setTimeout as sleep } from "node:timers/promises";
import { MAX_IMPORT_ROWS } from "../../schemas/import.js";
import { type Client, HookwrightError, type ImportInput, type ImportResults } from "../../sdk/client/index.js";
import { nextWait } from "../../sdk/client/retry.js";
import { MAX_ROW_BYTES } from "./record.js";
import type { StagedRow } from "./staging.js";

/** Once the server has answered, retry for about half a minute, which outlasts a restart or an overload. */
const RETRY_POLICY = { retries: 9, maxWaitSeconds: 60 };

export interface SentBatch extends ImportResults {
  rows: StagedRow[];
}

function* inRequests(rows: Iterable<StagedRow>): Generator<StagedRow[]> {
  let batch: StagedRow[] = [];
  let bytes = 0;
  for (const row of rows) {
    batch.push(row);
    bytes += row.size;
    if (batch.length < MAX_IMPORT_ROWS && bytes < MAX_ROW_BYTES) continue;
    yield batch;
    batch = [];
    bytes = 0;
  }
  if (batch.length > 0) yield batch;
}

/** The client does not repeat a POST that may have arrived. An import can be repeated, so this does. */
async function sendRepeating(client: Client, input: ImportInput): Promise<ImportResults> {
  for (let tries = 1; ; tries++) {
    try {
      return await client.endpoints.import(input, { retries: 0 });
    } catch (error) {
      if (!(error instanceof HookwrightError)) throw error;
      const seconds = nextWait(RETRY_POLICY, tries, { error, repeatable: true }, Math.random);
      if (seconds === null) throw error;
      await sleep(seconds * 1000);
    }
  }
}

/** Sends rows that are grouped by tenant, one request at a time, so that the server is never asked for much at once. */
export async function* sendRows(
  client: Client,
  staged: Iterable<StagedRow>,
  dryRun: boolean,
): AsyncGenerator<SentBatch> {
  // A dry run stores nothing, so the server must be told what a tenant had in earlier requests.
  let last = { tenant: "", planned: 0 };
  for (const rows of inRequests(staged)) {
    const planned = dryRun && rows[0]?.row.tenant === last.tenant ? last.planned : 0;
    const answer = await sendRepeating(client, { rows: rows.map(({ row }) => row), dry_run: dryRun, planned });
    for (const [index, result] of answer.results.entries()) {
      const { tenant } = (rows[index] as StagedRow).row;
      if (tenant !== last.tenant) last = { tenant, planned: 0 };
      if (last.planned > 0) result.new_tenant = false;
      if (result.outcome === "new") last.planned++;
    }
    yield { ...answer, rows };
  }
}

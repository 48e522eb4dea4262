import { safeMessage } from "../domain/log-errors.js";
import { Problem } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { createChain } from "./chain.js";
import type { SourceConfig } from "./config.js";
import { currentPace } from "./open.js";
import {
  firstNonce,
  type OutboxBatch,
  type Refusal,
  type Refused,
  readBatch,
  readBatchRowByRow,
  removePublished,
  setAsideRefused,
} from "./outbox.js";
import { eventOf, refusalOf } from "./row-event.js";
import { type Connection, isFault, type OutboxRow, type SourceDb } from "./source-db.js";
import { createStallDetector } from "./stall-detector.js";

const MAX_FAILURES_PER_ROW = 3;
const REPEATED_FAILURE: Refusal = {
  code: "internal_error",
  reason: "Storing it failed three times. The server's log says why.",
};

export interface Relay extends Running {
  /** Why rows are not being relayed, or null. */
  readonly failure: string | null;
  wake(): void;
}

/** The outcome of publishing a batch. Rows in neither list stay in the outbox, to be tried again. */
interface RelayResult {
  published: OutboxRow[];
  refused: Refused[];
  /** Whether to read the next batch without waiting. */
  more: boolean;
}

/**
 * Starts the loop that turns a source's outbox rows into events. It publishes a batch of rows, and only then deletes
 * them. After a crash between the two, the rows are published again, and the store recognises them by their idempotency
 * keys.
 *
 * A row is stored only when every row before it has been stored or refused. So the order is kept even if several relays
 * work on one outbox, or one resumes after a long pause.
 *
 * With `createOutbox`, a missing outbox is a failure only if it is still missing after that call.
 */
export function startRelay(
  context: Pick<Context, "publisher" | "settings" | "log">,
  config: SourceConfig,
  db: SourceDb,
  createOutbox?: () => Promise<unknown>,
): Relay {
  const { publisher, log } = context;
  const { limits } = context.settings;
  // A frozen node loses the relay lock after one lease period, so two periods without progress are a stall.
  const stalls = createStallDetector(2 * context.settings.leaseSeconds);
  let failure: string | null = null;
  let failingRow = { nonce: "", failures: 0 };

  /**
   * Decides whether to set aside a row whose publish failed. An outage (a Problem) is retried for ever. A row that
   * keeps causing an unexpected error is set aside, so that it does not block the rows after it.
   */
  function giveUpOn({ nonce }: OutboxRow, error: unknown): Refusal | undefined {
    if (error instanceof Problem) return undefined;
    failingRow = { nonce, failures: failingRow.nonce === nonce ? failingRow.failures + 1 : 1 };
    return failingRow.failures >= MAX_FAILURES_PER_ROW ? REPEATED_FAILURE : undefined;
  }

  /**
   * Publishes a batch, and sorts its rows into published and refused, up to the first row that must be tried again. If
   * that is the batch's first row, its error is thrown.
   */
  async function publish({ rows, more }: OutboxBatch): Promise<RelayResult> {
    const linkAt = createChain();
    const results = await Promise.allSettled(
      rows.map(async (row, index) =>
        publisher.publish({ ...eventOf(db.dialect.finishRow(row), config.environment, limits), chain: linkAt(index) }),
      ),
    );
    const relayed: RelayResult = { published: [], refused: [], more };
    for (const [index, result] of results.entries()) {
      const row = rows[index] as OutboxRow;
      if (result.status === "fulfilled") {
        relayed.published.push(row);
        continue;
      }
      const refusal = refusalOf(row, result.reason) ?? (index === 0 ? giveUpOn(row, result.reason) : undefined);
      if (!refusal && index === 0) throw result.reason;
      if (!refusal) return { ...relayed, more: true };
      relayed.refused.push({ row, ...refusal });
    }
    return relayed;
  }

  async function relayBatch(connection: Connection, read: typeof readBatch): Promise<RelayResult> {
    const relayed = await publish(await read(connection, db.dialect, limits));
    await removePublished(connection, db.dialect, relayed.published);
    return relayed;
  }

  /** Relays one batch. Resolves to undefined if another node has the relay lock. */
  async function relayUnderLock(): Promise<RelayResult | undefined> {
    try {
      return await db.withRelayLock((connection) => relayBatch(connection, readBatch));
    } catch (error) {
      if (!isFault(error, "source_encoding")) throw error;
      // Reading row by row cannot be done in a transaction, so it runs without the lock, which is only an optimisation.
      return relayBatch(db, readBatchRowByRow);
    }
  }

  /** Uses a transaction of its own, so that a failure here does not undo the deletion of the published rows. */
  async function setAside(refused: Refused[]): Promise<void> {
    const done = await db.withRelayLock((connection) =>
      setAsideRefused(connection, db.dialect, refused).then(() => true),
    );
    const codes = [...new Set(refused.map(({ code }) => code))];
    if (done) log.warn({ source: config.name, rows: refused.length, codes }, "Outbox rows were set aside");
  }

  async function relayOnce(): Promise<boolean> {
    stalls.began();
    let skippedNonce: string | undefined;
    try {
      const first = await firstNonce(db, db.dialect);
      const relayed = first === undefined ? undefined : await relayUnderLock();
      if (!relayed) skippedNonce = first;
      else if (relayed.refused.length > 0) await setAside(relayed.refused);
      return relayed?.more === true;
    } finally {
      stalls.ended(skippedNonce);
    }
  }

  async function relayInTurn(): Promise<boolean> {
    try {
      return await db.inTurn(relayOnce, true);
    } catch (error) {
      if (!createOutbox || !isFault(error, "source_not_installed")) throw error;
      await createOutbox();
      return db.inTurn(relayOnce, true);
    }
  }

  async function run(): Promise<boolean> {
    try {
      const more = await relayInTurn();
      failure = null;
      if (!more) db.wakeOnRows(loop.wake);
      return more;
    } catch (error) {
      failure = safeMessage(error as Error);
      throw error;
    }
  }

  const retryMs = (): number => currentPace(context.settings).retryMs;
  const loop = startLoop({ name: `Relaying ${config.name}`, log, everyMs: Infinity, retryMs, run });
  return {
    get failure() {
      return failure ?? stalls.stallReason();
    },
    wake: loop.wake,
    stop: loop.stop,
  };
}

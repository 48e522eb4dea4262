import { safeMessage } from "../domain/log-errors.js";
import { Problem } from "../domain/problem.js";
import type { Context, Running } from "../runtime/context.js";
import { startLoop } from "../runtime/loop.js";
import { createChain } from "./chain.js";
import type { SourceConfig } from "./config.js";
import {
  type Front,
  frontNonce,
  type Refusal,
  type Refused,
  readFront,
  readFrontRowByRow,
  removePublished,
  setAsideRefused,
} from "./outbox.js";
import { trackProgress } from "./progress.js";
import { eventOf, refusalOf } from "./row-event.js";
import { type Connection, isFault, type OutboxRow, type SourceDb } from "./source-db.js";

const MAX_FAULTS = 3;
const FAULTY: Refusal = { code: "internal_error", reason: "Storing it failed three times. The server's log says why." };

export interface Relay extends Running {
  /** Why rows are not being relayed, or null. */
  readonly failure: string | null;
  wake(): void;
}

/** What became of the rows that were read. */
interface Answers {
  published: OutboxRow[];
  refused: Refused[];
  /** Whether to read again at once. */
  more: boolean;
}

/**
 * Publishes the front of the outbox, and only then deletes it. A crash between the two repeats the publishes, which
 * the store knows by their keys. No row is stored while one before it lacks an answer, so any number of relays, awake
 * or late, store the rows in one order.
 */
export function startRelay(
  context: Pick<Context, "publisher" | "settings" | "log">,
  config: SourceConfig,
  db: SourceDb,
): Relay {
  const { publisher, log } = context;
  const { limits } = context.settings;
  // A frozen node loses its turn after one lease, so nothing should stand still for two.
  const progress = trackProgress(2 * context.settings.leaseSeconds);
  let failure: string | null = null;
  let suspect = { nonce: "", faults: 0 };

  /** An outage is waited out for ever. A row that keeps causing some other error must not block the rest. */
  function giveUpOn({ nonce }: OutboxRow, error: unknown): Refusal | undefined {
    if (error instanceof Problem) return undefined;
    suspect = { nonce, faults: suspect.nonce === nonce ? suspect.faults + 1 : 1 };
    return suspect.faults >= MAX_FAULTS ? FAULTY : undefined;
  }

  /** Answers the rows up to the first that must be tried again. If that is the very first, it throws. */
  async function publish({ rows, more }: Front): Promise<Answers> {
    const linkAt = createChain();
    const results = await Promise.allSettled(
      rows.map(async (row, index) =>
        publisher.publish({ ...eventOf(db.dialect.finishRow(row), config.environment, limits), chain: linkAt(index) }),
      ),
    );
    const answers: Answers = { published: [], refused: [], more };
    for (const [index, result] of results.entries()) {
      const row = rows[index] as OutboxRow;
      if (result.status === "fulfilled") {
        answers.published.push(row);
        continue;
      }
      const refusal = refusalOf(row, result.reason) ?? (index === 0 ? giveUpOn(row, result.reason) : undefined);
      if (!refusal && index === 0) throw result.reason;
      if (!refusal) return { ...answers, more: true };
      answers.refused.push({ row, ...refusal });
    }
    return answers;
  }

  async function relayBatch(connection: Connection, read: typeof readFront): Promise<Answers> {
    const answers = await publish(await read(connection, db.dialect, limits));
    await removePublished(connection, db.dialect, answers.published);
    return answers;
  }

  /** Undefined while another node has the turn. */
  async function takeTurn(): Promise<Answers | undefined> {
    try {
      return await db.inTurn((connection) => relayBatch(connection, readFront));
    } catch (error) {
      if (!isFault(error, "source_encoding")) throw error;
      return relayBatch(db, readFrontRowByRow);
    }
  }

  /** In a transaction of its own, so that the rows behind keep moving even where this fails. */
  async function setAside(refused: Refused[]): Promise<void> {
    const done = await db.inTurn((connection) => setAsideRefused(connection, db.dialect, refused).then(() => true));
    const codes = [...new Set(refused.map(({ code }) => code))];
    if (done) log.warn({ source: config.name, rows: refused.length, codes }, "Outbox rows were set aside");
  }

  async function run(): Promise<boolean | undefined> {
    progress.began();
    let leftWaiting: string | undefined;
    try {
      const front = await frontNonce(db, db.dialect);
      const answers = front === undefined ? undefined : await takeTurn();
      if (!answers) leftWaiting = front;
      else if (answers.refused.length > 0) await setAside(answers.refused);
      failure = null;
      return answers?.more;
    } catch (error) {
      failure = safeMessage(error as Error);
      throw error;
    } finally {
      progress.ended(leftWaiting);
    }
  }

  const loop = startLoop({ name: `Relaying ${config.name}`, log, everyMs: config.pollSeconds * 1000, run });
  return {
    get failure() {
      return failure ?? progress.standstill();
    },
    wake: loop.wake,
    stop: loop.stop,
  };
}

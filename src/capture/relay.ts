import type { Context, Running } from "../context.js";
import { Problem } from "../domain/problem.js";
import { safeMessage } from "../log-errors.js";
import { startLoop } from "../loop.js";
import { createChain } from "./chain.js";
import type { SourceConfig } from "./config.js";
import { type OutboxRow, type Refusal, readFront, removeSettled, type Settled } from "./outbox.js";
import { eventOf, refusalOf } from "./row-event.js";
import type { Connection, SourceDb } from "./source-db.js";

const MOST_FAULTS = 3;
const FAULTY: Refusal = { code: "internal_error", reason: "Storing it failed three times. The server's log says why." };

export interface Relay extends Running {
  /** Why the last try failed, or null. */
  readonly failure: string | null;
  wake(): void;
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
  let failure: string | null = null;
  let suspect = { nonce: "", faults: 0 };

  /** An outage is waited out for ever. A row that keeps causing some other error must not block the rest. */
  function giveUpOn({ nonce }: OutboxRow, error: unknown): Refusal | undefined {
    if (error instanceof Problem) return undefined;
    suspect = { nonce, faults: suspect.nonce === nonce ? suspect.faults + 1 : 1 };
    return suspect.faults >= MOST_FAULTS ? FAULTY : undefined;
  }

  /** The rows up to the first that must be tried again, which throws if it is the very first. */
  async function publish(rows: OutboxRow[]): Promise<Settled[]> {
    const linkAt = createChain();
    const answers = await Promise.allSettled(
      rows.map(async (row, index) =>
        publisher.publish({ ...eventOf(row, config.environment, limits), chain: linkAt(index) }),
      ),
    );
    const settled: Settled[] = [];
    for (const [index, answer] of answers.entries()) {
      const row = rows[index] as OutboxRow;
      if (answer.status === "fulfilled") {
        settled.push({ row });
        continue;
      }
      const refusal = refusalOf(row, answer.reason) ?? (index === 0 ? giveUpOn(row, answer.reason) : undefined);
      if (!refusal && index === 0) throw answer.reason;
      if (!refusal) break;
      settled.push({ row, refusal });
    }
    return settled;
  }

  async function relayBatch(connection: Connection): Promise<boolean> {
    const { rows, more } = await readFront(connection, db.dialect, limits);
    const settled = await publish(rows);
    await removeSettled(connection, db.dialect, settled);
    const codes = settled.flatMap(({ refusal }) => refusal?.code ?? []);
    if (codes.length > 0) {
      log.warn({ source: config.name, rows: codes.length, codes: [...new Set(codes)] }, "Outbox rows were set aside");
    }
    return more || settled.length < rows.length;
  }

  async function run(): Promise<boolean | undefined> {
    try {
      const waiting = await db.query(`SELECT seq FROM ${db.dialect.outbox} ORDER BY seq LIMIT 1`);
      const more = waiting.length > 0 && (await db.inTurn(relayBatch));
      failure = null;
      return more;
    } catch (error) {
      failure = safeMessage(error as Error);
      throw error;
    }
  }

  const loop = startLoop({ name: `Relaying ${config.name}`, log, everyMs: config.pollSeconds * 1000, run });
  return {
    get failure() {
      return failure;
    },
    wake: loop.wake,
    stop: loop.stop,
  };
}

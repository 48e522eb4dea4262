import { groupBy } from "../domain/group-by.js";
import { Problem, unavailable } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import type { Publisher, PublishInput } from "../runtime/publisher.js";
import type { EventResult, NewEvent } from "../store/batch.js";
import { answerDuplicates, retryStale } from "./answer.js";
import { createChangeTurns } from "./change-turns.js";
import { checkInput } from "./check-input.js";
import { CommitShares, type Entry } from "./commit-share.js";
import { PublishBuffer } from "./publish-buffer.js";
import { createRouter } from "./router.js";
import { createRoutingCache } from "./routing-cache.js";
import { TenantLine } from "./tenant-line.js";
import { type Waiting, weightOf } from "./waiting.js";

/** How long a node that is stopping goes on routing and storing the publishes that it has taken. */
const CLOSING_MS = 3000;

/** The publishes of one commit. The first call of one of the three functions ends it. */
export interface Taken {
  events: NewEvent[];
  /** It is one publish from a rejected commit. Nothing else may join it. */
  alone: boolean;
  stored(results: EventResult[]): void;
  failed(error: unknown): void;
  /** Has each tried alone. */
  putBack(): void;
}

export interface Intake extends Publisher {
  /** Whether there are routed publishes for a commit to take. */
  readonly ready: boolean;
  take(): Taken;
  /** Refuses all that are waiting. */
  refuse(error: unknown): void;
  /** Refuses all that come later, and resolves once the others have their answer. */
  close(): Promise<void>;
}

function breaking(chain: NonNullable<PublishInput["chain"]>, reject: Waiting["reject"]): Waiting["reject"] {
  return (error) => {
    if (!(error instanceof Problem) || error.status === 503) chain.failure ??= error;
    reject(error);
  };
}

function shuttingDown(): Problem {
  return unavailable("shutting_down", "This node is stopping. Try again.");
}

/** Publishes that wait for a commit, in a line for each tenant. `onReady` is called when a commit could take some. */
export function createIntake(
  context: Pick<Context, "store" | "profiles" | "clock" | "settings" | "log">,
  onReady: () => void,
): Intake {
  const { store, clock, log } = context;
  const { limits } = context.settings;
  const routings = createRoutingCache(store.db, context.profiles);
  const changes = createChangeTurns(context);
  const startRouting = createRouter({ routings, changes, clock, log, changed });
  const lines = new Map<string, TenantLine>();
  /** The lines that a commit can take from, in the order of their turns. */
  const ready = new Set<TenantLine>();
  const buffer = new PublishBuffer(limits, lines);
  const shares = new CommitShares();
  let lastWasAlone = false;
  let closed = false;
  let onAllAnswered: (() => void) | undefined;

  /** Gives a line whatever it needs next. Call it after any change to one. */
  function changed(line: TenantLine): void {
    startRouting(line);
    if (line.routedCount > 0 && !line.committing && !line.stale) {
      ready.add(line);
      onReady();
    } else ready.delete(line);
    if (line.length > 0 || line.committing) return;
    line.releaseHold();
    if (!line.beingRouted) lines.delete(line.tenant);
    if (onAllAnswered && allAnswered()) onAllAnswered();
  }

  function allAnswered(): boolean {
    for (const line of lines.values()) if (line.length > 0 || line.committing) return false;
    return true;
  }

  function enqueue(
    input: PublishInput,
    test: Waiting["test"],
    resolve: Waiting["resolve"],
    reject: Waiting["reject"],
  ): void {
    const { tenant, chain } = input;
    if (chain?.failure) throw chain.failure;
    if (closed) throw shuttingDown();
    const item: Waiting = {
      input,
      test,
      arrival: 0,
      checked: null,
      suspect: false,
      lostDuplicates: 0,
      resolve,
      reject,
    };
    buffer.makeRoom(tenant, weightOf(item), changed);
    let line = lines.get(tenant);
    if (!line) {
      line = new TenantLine(tenant, routings.get(tenant), buffer);
      lines.set(tenant, line);
    }
    item.arrival = ++line.arrivals;
    line.add(item);
    startRouting(line);
  }

  function endCommit(line: TenantLine): void {
    line.committing = false;
    changed(line);
  }

  /** Answers one line's part of a commit. All of it was routed by one version, so all of it is stale or none. */
  function answer(line: TenantLine, part: Entry[], results: Map<Entry, EventResult | undefined>): void {
    const stale: Waiting[] = [];
    const duplicates: Entry[] = [];
    for (const entry of part) {
      const { item, row } = entry;
      const seq = results.get(entry);
      if (seq === "exists") duplicates.push(entry);
      else if (typeof seq !== "number") stale.push(item);
      else
        item.resolve(
          { id: row.event.id, deliveries: row.endpointKeys.length, duplicate: false },
          { seq, createdAt: row.createdAt },
        );
    }
    if (stale.length > 0) retryStale(line, stale);
    else line.staleCommits = 0;
    if (duplicates.length === 0) endCommit(line);
    else void answerDuplicates(store.db, line, duplicates).then(() => endCommit(line));
  }

  function take(): Taken {
    const candidates = [...ready];
    // Suspects take every other commit, so that other publishes and finished attempts are not kept waiting.
    const suspect = lastWasAlone ? undefined : shares.suspect(candidates);
    lastWasAlone = suspect !== undefined;
    const entries = suspect ? [suspect] : shares.fill(candidates);
    const parts = groupBy(entries, ({ line }) => line);
    for (const [line, part] of parts) {
      line.remove(0, part.length);
      line.committing = true;
    }
    for (const line of candidates) changed(line);
    const now = clock.now();
    for (const { row } of entries) row.createdAt = now;

    function eachPart(end: (line: TenantLine, part: Entry[]) => void): void {
      for (const [line, part] of parts) {
        line.releaseHold();
        end(line, part);
      }
      parts.clear();
    }
    return {
      events: entries.map(({ row }) => row),
      alone: lastWasAlone,
      stored(results) {
        const byEntry = new Map(entries.map((entry, index) => [entry, results[index]]));
        eachPart((line, part) => answer(line, part, byEntry));
      },
      failed: (error) =>
        eachPart((line, part) => {
          for (const { item } of part) item.reject(error);
          endCommit(line);
        }),
      putBack: () =>
        eachPart((line, part) => {
          for (const { item } of part) item.suspect = true;
          line.putBack(part.map(({ item }) => item));
          endCommit(line);
        }),
    };
  }

  function refuse(error: unknown): void {
    for (const line of lines.values()) {
      line.refuse(error, 0);
      changed(line);
    }
  }

  return {
    get ready() {
      return ready.size > 0;
    },
    changes,
    take,
    refuse,
    publish: (input) =>
      new Promise((resolve, reject) => {
        const fail = input.chain ? breaking(input.chain, reject) : reject;
        try {
          checkInput(input, limits);
          enqueue(input, null, resolve, fail);
        } catch (error) {
          fail(error);
        }
      }),
    publishTest: (tenant, endpointKey, event) =>
      new Promise((resolve, reject) => {
        const input = { tenant, type: event.type, data: event.data };
        enqueue(input, { event, endpointKeys: [endpointKey] }, (_, row) => resolve(row), reject);
      }),
    async close() {
      closed = true;
      if (allAnswered()) return;
      const giveUp = setInterval(() => refuse(shuttingDown()), CLOSING_MS);
      await new Promise<void>((resolve) => {
        onAllAnswered = resolve;
      });
      clearInterval(giveUp);
    },
  };
}

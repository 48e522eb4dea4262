import { setTimeout as sleep } from "node:timers/promises";
import type { Endpoint } from "./endpoints.js";
import { readNumber, withNumber } from "./payload.js";
import { isSigned } from "./signature.js";
import type { Sink } from "./sink.js";
import { createTally, type Tally } from "./tally.js";

/**
 * One delivery in this many is verified. It is a prime, so that the samples do not all hit one endpoint of a fan-out.
 */
const SAMPLE_EVERY = 251;
/**
 * A run fails after this long without a receipt. It exceeds the first retry delay, so a delivery gets a second attempt.
 */
const STALL_TIMEOUT_MS = 30_000;

export interface Receipts {
  /** Starts the tally of a new run. */
  begin(): Tally;
  /** Resolves when every delivery of the run has arrived. Rejects if one is lost, forged or changed. */
  complete(): Promise<void>;
}

interface ReceiptOptions {
  sink: Sink;
  endpoints: readonly Endpoint[];
  fanOut: number;
  /**
   * The data that a verified body must contain, apart from the event's number. Null if the server generates the data.
   */
  data: string | null;
}

export function watchReceipts({ sink, endpoints, fanOut, data }: ReceiptOptions): Receipts {
  const tallyFrom = (firstEvent: number): Tally => createTally({ firstEvent, fanOut, now: () => performance.now() });
  let tally = tallyFrom(0);
  let received = 0;
  let fault: unknown;

  function receive(head: string, body: Buffer): void {
    const index = Number.parseInt(head.slice("POST /".length, 16), 10);
    const endpoint = endpoints[index];
    const event = readNumber(body);
    if (!endpoint) throw new Error(`The sink received a request for no endpoint: ${head.split("\r\n", 1)}`);
    tally.receive(event, index % fanOut);
    if (received++ % SAMPLE_EVERY !== 0) return;
    if (!isSigned(head, body, endpoint.key)) throw new Error(`Event ${event} arrived with a wrong signature.`);
    if (data && !body.includes(withNumber(data, event))) throw new Error(`Event ${event} arrived with changed data.`);
  }

  sink.onRequest = (head: string, body: Buffer): void => {
    try {
      receive(head, body);
    } catch (error) {
      fault ??= error;
    }
  };

  return {
    begin(): Tally {
      tally = tallyFrom(tally.nextEvent());
      received = 0;
      return tally;
    },
    async complete(): Promise<void> {
      let progress = { missing: tally.missing(), at: performance.now() };
      while (!fault && tally.missing() > 0) {
        await sleep(10);
        if (tally.missing() !== progress.missing) progress = { missing: tally.missing(), at: performance.now() };
        if (performance.now() - progress.at > STALL_TIMEOUT_MS) {
          throw new Error(
            `${progress.missing} deliveries were lost: none has arrived for ${STALL_TIMEOUT_MS / 1000} s.`,
          );
        }
      }
      if (fault) throw fault;
    },
  };
}

import { randomUUID } from "node:crypto";
import pg from "pg";
import { connectionConfig, destroyClient, type PoolOptions } from "./pool.js";

const RECONNECT_MS = 2000;
const PING_MS = 15_000;
/** Hints within this time of the last are merged into one. */
const MERGE_MS = 5;

export interface Hints {
  send(): void;
  listen(listener: () => void): void;
  close(): void;
}

/**
 * NOTIFY, sent after a commit and never inside it, where it would serialise every committer on one lock.
 * Every failure here is ignored: a lost hint delays work until the next poll, and no longer.
 */
export function createHints(
  options: Pick<PoolOptions, "url" | "timeoutMs">,
  channel: string,
  run: (sql: string, parameters: unknown[]) => Promise<unknown>,
): Hints {
  const self = randomUUID();
  let client: pg.Client | undefined;
  let timer: NodeJS.Timeout | undefined;
  let closed = false;
  let sending = false;
  let again = false;

  function connect(listener: () => void): void {
    const own = new pg.Client(connectionConfig(options));
    client = own;
    const lost = (): void => {
      if (client !== own) return;
      client = undefined;
      clearTimeout(timer);
      destroyClient(own);
      timer = setTimeout(connect, RECONNECT_MS, listener);
    };
    // Repeating LISTEN changes nothing, and shows whether the connection still answers.
    const subscribe = (): void => {
      own.query(`LISTEN ${pg.escapeIdentifier(channel)}`).then(() => {
        if (client === own) timer = setTimeout(subscribe, PING_MS);
      }, lost);
    };
    own.on("error", lost).on("end", lost);
    own.on("notification", ({ payload }) => payload !== self && listener());
    own.connect().then(subscribe, lost);
  }

  function send(): void {
    again = sending;
    if (sending || closed) return;
    sending = true;
    const rest = (): void => {
      setTimeout(() => {
        sending = false;
        if (again) send();
      }, MERGE_MS);
    };
    run("SELECT pg_notify($1, $2)", [channel, self]).then(rest, rest);
  }

  return {
    send,
    listen: connect,
    close() {
      closed = true;
      clearTimeout(timer);
      const last = client;
      client = undefined;
      if (last) destroyClient(last);
    },
  };
}

import { randomUUID } from "node:crypto";
import pg from "pg";
import { type BackendKey, connectionConfig, destroyClient, type PoolOptions } from "./pool.js";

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
 * A pooler makes up the process id that it gives a client. LISTEN through one would stay behind on a shared connection,
 * where each hint reaches some other client, or the pooler's log.
 */
async function isPooled(client: pg.Client): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>("SELECT pg_backend_pid() AS pid");
  return rows[0]?.pid !== (client as pg.Client & BackendKey).processID;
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

  function hangUp(): void {
    clearTimeout(timer);
    const last = client;
    client = undefined;
    if (last) destroyClient(last);
  }

  function connect(listener: () => void): void {
    const own = new pg.Client(connectionConfig(options));
    client = own;
    const lost = (): void => {
      if (client !== own) return;
      hangUp();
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
    own
      .connect()
      .then(() => isPooled(own))
      .then((pooled) => (pooled ? hangUp() : subscribe()), lost);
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
      hangUp();
    },
  };
}

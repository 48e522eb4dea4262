import { randomUUID } from "node:crypto";
import pg from "pg";
import { type ConnectOptions, createConnector } from "../../postgres/connect.js";
import type { Connection } from "../../postgres/connection.js";

const RECONNECT_MS = 2000;
const PING_MS = 15_000;
/** Hints within this time of the last are merged into one. */
const MERGE_MS = 5;

export interface Notifier {
  send(): void;
  listen(listener: () => void): void;
  close(): void;
}

/**
 * NOTIFY, sent after a commit and never inside it, where it would serialise every committer on one lock.
 * Every failure here is ignored: a lost hint delays work until the next poll, and no longer.
 */
export function createNotifier(
  options: ConnectOptions,
  channel: string,
  run: (sql: string, parameters: unknown[]) => Promise<unknown>,
): Notifier {
  const self = randomUUID();
  const connect = createConnector(options);
  const closing = new AbortController();
  let connection: Connection | undefined;
  let timer: NodeJS.Timeout | undefined;
  let sending = false;
  let again = false;

  function hangUp(): void {
    clearTimeout(timer);
    const last = connection;
    connection = undefined;
    last?.destroy();
  }

  function retry(listener: () => void): void {
    if (!closing.signal.aborted) timer = setTimeout(listen, RECONNECT_MS, listener);
  }

  function listenOn(own: Connection, listener: () => void): void {
    // LISTEN through a pooler would stay behind on a shared connection, where each hint reaches some other client.
    if (own.pooled || closing.signal.aborted) {
      own.destroy();
      return;
    }
    connection = own;
    const lost = (): void => {
      if (connection !== own) return;
      hangUp();
      retry(listener);
    };
    // Repeating LISTEN changes nothing, and shows whether the connection still answers.
    const subscribe = (): void => {
      own.client.query(`LISTEN ${pg.escapeIdentifier(channel)}`).then(() => {
        if (connection === own) timer = setTimeout(subscribe, PING_MS);
      }, lost);
    };
    own.client.on("error", lost).on("end", lost);
    own.client.on("notification", ({ payload }) => payload !== self && listener());
    subscribe();
  }

  function listen(listener: () => void): void {
    connect(closing.signal).then(
      (own) => listenOn(own, listener),
      () => retry(listener),
    );
  }

  function send(): void {
    again = sending;
    if (sending || closing.signal.aborted) return;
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
    listen,
    close() {
      closing.abort();
      hangUp();
    },
  };
}

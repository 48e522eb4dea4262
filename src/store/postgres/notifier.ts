import { randomUUID } from "node:crypto";
import pg from "pg";
import { type ConnectOptions, createConnector } from "../../postgres/connect.js";
import type { Connection } from "../../postgres/connection.js";

const RECONNECT_MS = 2000;
const PING_MS = 15_000;
/** Calls to `send` during a NOTIFY, or within this time after it, are combined into one further NOTIFY. */
const COALESCE_MS = 5;

/** Tells other nodes that there are new wake-ups, so that they need not wait for their next poll. */
export interface Notifier {
  send(): void;
  listen(listener: () => void): void;
  close(): void;
}

/**
 * Uses LISTEN and NOTIFY. The NOTIFY is sent after a commit and never inside it, where it would make all committing
 * transactions queue for one lock. Failures are ignored, since a lost notification only delays work until the next
 * poll.
 */
export function createNotifier(
  options: ConnectOptions,
  channel: string,
  run: (sql: string, parameters: unknown[]) => Promise<unknown>,
): Notifier {
  const senderId = randomUUID();
  const connect = createConnector(options);
  const closing = new AbortController();
  let connection: Connection | undefined;
  let timer: NodeJS.Timeout | undefined;
  let sending = false;
  let sendAgain = false;

  function disconnect(): void {
    clearTimeout(timer);
    const last = connection;
    connection = undefined;
    last?.destroy();
  }

  function reconnectLater(listener: () => void): void {
    if (!closing.signal.aborted) timer = setTimeout(listen, RECONNECT_MS, listener);
  }

  function listenOn(opened: Connection, listener: () => void): void {
    // Do not LISTEN through a pooler. The subscription would stay on a shared server connection, and the notifications
    // would go to other clients.
    if (opened.pooled || closing.signal.aborted) {
      opened.destroy();
      return;
    }
    connection = opened;
    const lost = (): void => {
      if (connection !== opened) return;
      disconnect();
      reconnectLater(listener);
    };
    // LISTEN is repeated as a ping: it changes nothing, and fails if the connection is dead.
    const subscribe = (): void => {
      opened.client.query(`LISTEN ${pg.escapeIdentifier(channel)}`).then(() => {
        if (connection === opened) timer = setTimeout(subscribe, PING_MS);
      }, lost);
    };
    opened.client.on("error", lost).on("end", lost);
    opened.client.on("notification", ({ payload }) => payload !== senderId && listener());
    subscribe();
  }

  function listen(listener: () => void): void {
    connect(closing.signal).then(
      (opened) => listenOn(opened, listener),
      () => reconnectLater(listener),
    );
  }

  function send(): void {
    sendAgain = sending;
    if (sending || closing.signal.aborted) return;
    sending = true;
    const sendLater = (): void => {
      setTimeout(() => {
        sending = false;
        if (sendAgain) send();
      }, COALESCE_MS);
    };
    run("SELECT pg_notify($1, $2)", [channel, senderId]).then(sendLater, sendLater);
  }

  return {
    send,
    listen,
    close() {
      closing.abort();
      disconnect();
    },
  };
}

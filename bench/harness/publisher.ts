import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { createFramer } from "./framing.js";

const ANSWER_TIMEOUT_MS = 60_000;
/** An open-loop run opens at most this many connections. Further requests queue, and the wait counts as latency. */
const MAX_CONNECTIONS = 1024;

export interface PublishPlan {
  port: number;
  connections: number;
  requests: number;
  /**
   * If set, requests are sent at this rate regardless of responses (open loop). Otherwise each response triggers the
   * next request (closed loop).
   */
  perSecond?: number;
  /** Called at the moment that a request is published. */
  nextRequest(): Buffer;
}

/** Resolves once every request has had its 202, and rejects on any other answer. */
export async function publish({ port, connections, requests, perSecond, nextRequest }: PublishPlan): Promise<void> {
  const sockets: Socket[] = [];
  const idle: Socket[] = [];
  const waiting: Buffer[] = [];
  let sent = 0;
  let answered = 0;
  let pacer: NodeJS.Timeout | undefined;
  let finish: (error?: Error) => void = () => {};
  const finished = new Promise<void>((resolve, reject) => {
    finish = (error?: Error): void => (error ? reject(error) : resolve());
  });
  const watchdog = setTimeout(() => finish(new Error("No publish was answered for a minute.")), ANSWER_TIMEOUT_MS);

  function open(): Socket {
    const socket = connect({ host: "127.0.0.1", port, noDelay: true });
    const feed = createFramer((head, body) => {
      // A batch is answered 202 even when some of its events are refused.
      if (!head.startsWith("HTTP/1.1 202") || body.includes('"error"')) {
        finish(new Error(`A publish was refused: ${head.split("\r\n", 1)} ${body.toString().slice(0, 500)}`));
      } else if (++answered === requests) finish();
      else sendNext(socket);
      if (answered % 16 === 1) watchdog.refresh();
    });
    socket.on("data", feed).on("error", finish);
    socket.on("close", () => finish(new Error("The server closed a publisher's connection.")));
    sockets.push(socket);
    return socket;
  }

  function sendNext(socket: Socket): void {
    const request = waiting.shift() ?? (perSecond === undefined && sent < requests ? take() : undefined);
    if (request) socket.write(request);
    else idle.push(socket);
  }

  function take(): Buffer {
    sent++;
    return nextRequest();
  }

  function pace(rate: number, startedAt: number): void {
    const due = Math.min(requests, 1 + Math.floor(((performance.now() - startedAt) * rate) / 1000));
    while (sent < due) {
      // Use the connection that has been idle longest, so that none reaches the server's keep-alive timeout.
      const socket = idle.shift() ?? (sockets.length < MAX_CONNECTIONS ? open() : undefined);
      if (socket) socket.write(take());
      else waiting.push(take());
    }
    if (sent < requests)
      pacer = setTimeout(pace, startedAt + (sent * 1000) / rate - performance.now(), rate, startedAt);
  }

  try {
    await Promise.race([finished, Promise.all(Array.from({ length: connections }, () => once(open(), "connect")))]);
    for (const socket of sockets) sendNext(socket);
    if (perSecond !== undefined) pace(perSecond, performance.now());
    await finished;
  } finally {
    clearTimeout(watchdog);
    clearTimeout(pacer);
    for (const socket of sockets) socket.destroy();
  }
}

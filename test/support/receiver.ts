import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";
import { withDeadline } from "./deadline.js";

export interface Received {
  path: string;
  headers: IncomingHttpHeaders & Record<string, string>;
  body: Buffer;
  text: string;
  /** For a request that was left hanging. */
  response: ServerResponse;
  // biome-ignore lint/suspicious/noExplicitAny: tests read whatever the body holds
  readonly json: any;
}

/** A status, a status with headers, or "hang" to leave the answer to the test. */
export type Answer = number | [number, Record<string, string>] | "hang";

/** A loopback receiver that keeps what it is sent. It stops with the test. */
export async function startReceiver(answer: Answer | ((request: Received) => Answer) = 200) {
  const requests: Received[] = [];
  const waiting = new Set<{ count: number; resolve(): void }>();
  const server = createServer((request, response) => {
    const chunks: Buffer[] = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => {
      const body = Buffer.concat(chunks);
      const received = {
        path: request.url ?? "",
        headers: request.headers as Received["headers"],
        body,
        text: body.toString(),
        response,
        get json() {
          return JSON.parse(this.text);
        },
      };
      requests.push(received);
      const given = typeof receiver.answer === "function" ? receiver.answer(received) : receiver.answer;
      if (typeof given === "number") response.writeHead(given).end();
      else if (given !== "hang") response.writeHead(...given).end();
      for (const waiter of waiting) if (requests.length >= waiter.count && waiting.delete(waiter)) waiter.resolve();
    });
  });
  server.keepAliveTimeout = 60_000;
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  const { port } = server.address() as AddressInfo;
  const hanging = () => requests.filter(({ response }) => !response.writableEnded && !response.destroyed);
  const summary = () => {
    const latest = requests.slice(-3).map(({ path, text }) => `\n  ${path} ${text.slice(0, 200)}`);
    const counts = `The receiver has had ${requests.length}, of which ${hanging().length} are unanswered.`;
    return latest.length === 0 ? counts : `${counts} The latest:${latest.join("")}`;
  };
  const receiver = {
    url: `http://127.0.0.1:${port}/`,
    port,
    requests,
    /** May be changed at any time. */
    answer,
    /** Resolves to all requests so far, once there are at least `count`. */
    async received(count: number, limitMs?: number) {
      if (requests.length >= count) return requests;
      const enough = new Promise<void>((resolve) => waiting.add({ count, resolve }));
      await withDeadline(enough, () => `Awaited request number ${count}. ${summary()}`, limitMs);
      return requests;
    },
    hanging,
    /** Answers all that hang. */
    release(status = 200) {
      for (const { response } of hanging()) response.writeHead(status).end();
    },
  };
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return receiver;
}

export type Receiver = Awaited<ReturnType<typeof startReceiver>>;

import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";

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
  let arrived = () => {};
  let arrival = new Promise<void>((resolve) => {
    arrived = resolve;
  });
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
      arrived();
      arrival = new Promise((resolve) => {
        arrived = resolve;
      });
    });
  });
  server.keepAliveTimeout = 60_000;
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  const { port } = server.address() as AddressInfo;
  const hanging = () => requests.filter(({ response }) => !response.writableEnded && !response.destroyed);
  const receiver = {
    url: `http://127.0.0.1:${port}/`,
    port,
    requests,
    /** May be changed at any time. */
    answer,
    /** Resolves to all requests so far, once there are at least `count`. */
    async received(count: number) {
      while (requests.length < count) await arrival;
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

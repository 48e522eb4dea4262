import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import type { Verifier } from "../../sdk/verify/index.js";

export interface DemoEvent {
  id: string;
  type: string;
}

export type DemoResponse = [status: number, body: string];

export interface DemoReceiver {
  origin: string;
  /** Adds a route. Requests to `path` that the verifier accepts get the response that `answer` returns. */
  serve(path: string, verifier: Verifier<DemoEvent>, answer: (event: DemoEvent) => DemoResponse): void;
  close(): void;
}

/** A receiver like a customer's: it checks each request's signature over the raw body before it reads the event. */
export async function startDemoReceiver(refused: (reason: string) => void): Promise<DemoReceiver> {
  const routes = new Map<string, { verifier: Verifier<DemoEvent>; answer(event: DemoEvent): DemoResponse }>();
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => Buffer.alloc(0));
    const route = routes.get(request.url ?? "");
    if (!route) {
      response.writeHead(404).end("The demo's receiver has nothing at this path.");
      return;
    }
    const result = await route.verifier.verify(body, request.headers);
    if (!result.ok) refused(result.message);
    const [status, text] = result.ok ? route.answer(result.event) : [401, result.message];
    response.writeHead(status).end(text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    serve: (path, verifier, answer) => void routes.set(path, { verifier, answer }),
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

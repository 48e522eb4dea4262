import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { createVerifier, type Verifier } from "../../sdk/verify/index.js";

export interface DemoEvent {
  id: string;
  type: string;
}

export interface DemoReceiver {
  url: string;
  /** Verifies with this secret from now on. */
  trust(secret: string): void;
  close(): void;
}

export interface ReceiverOptions {
  /** The status to answer a verified event with. */
  answer(event: DemoEvent): number;
  refused(reason: string): void;
}

/** What a customer would run: it checks each request's signature over the raw body before it reads the event. */
export async function startDemoReceiver({ answer, refused }: ReceiverOptions): Promise<DemoReceiver> {
  let verifier: Verifier<DemoEvent> | undefined;
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => Buffer.alloc(0));
    const result = await verifier?.verify(body, request.headers);
    if (!result?.ok) refused(result?.message ?? "It has no secret yet.");
    response.writeHead(result?.ok ? answer(result.event) : 401).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/webhooks`,
    trust(secret) {
      verifier = createVerifier({ secret });
    },
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

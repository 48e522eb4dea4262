import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { StartupError } from "../../domain/problem.js";
import type { Verifier, VerifyResult } from "../../sdk/verify/index.js";
import { readChunks } from "../../sdk/verify/raw-body.js";
import { type Forwarded, type ForwardTarget, forward } from "./forward.js";

// The local HTTP server of `hookwright listen`. It verifies each request, forwards it if asked to, and reports it.

export interface ReceivedRequest {
  time: Date;
  headers: IncomingHttpHeaders;
  result: VerifyResult;
  /** The status of the response to the sender. */
  status: number;
  failedOnPurpose: boolean;
  forwarded: Forwarded | null;
}

export interface ReceiverOptions {
  port: number;
  /**
   * Called for each verified request. If it returns false, the connection is dropped with no report and no response.
   */
  admit(): boolean;
  /** The status to fail the next verified request with, if any. */
  failure(): number | undefined;
  forwardTo: ForwardTarget | undefined;
  /** Shows a request. The response waits for it, so that nothing counts as delivered before the user has seen it. */
  report(received: ReceivedRequest): Promise<void>;
}

export interface Receiver {
  url: string;
  /** The key may be known only after the port is open. Requests that arrive before this call wait for it. */
  setVerifier(verifier: Verifier): void;
  close(): void;
}

export async function startReceiver({ port, admit, failure, forwardTo, report }: ReceiverOptions): Promise<Receiver> {
  const closing = new AbortController();
  let setVerifier: Receiver["setVerifier"] = () => {};
  const verifierReady = new Promise<Verifier>((resolve) => {
    setVerifier = resolve;
  });

  async function receive(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (request.method !== "POST") return void response.writeHead(405, { allow: "POST" }).end();
    const { headers } = request;
    const time = new Date();
    const verifier = await verifierReady;
    const body = await readChunks(request, verifier.maxBodyBytes);
    const result = "ok" in body ? body : await verifier.verify(body, headers);
    if (result.ok && !admit()) return void response.destroy();
    const failed = result.ok ? failure() : undefined;
    const passes = result.ok && failed === undefined && forwardTo !== undefined;
    const forwarded = passes
      ? await forward(forwardTo, headers, Buffer.from(body as Uint8Array), closing.signal)
      : null;
    const status = result.ok ? (failed ?? forwarded?.status ?? 200) : "ok" in body ? 413 : 401;
    await report({ time, headers, result, status, failedOnPurpose: failed !== undefined, forwarded });
    if (forwarded?.retryAfter) response.setHeader("retry-after", forwarded.retryAfter);
    if ("ok" in body) response.setHeader("connection", "close");
    response.writeHead(status, { "content-type": "text/plain" }).end(result.ok ? "" : result.message);
  }

  const server = createServer((request, response) => void receive(request, response).catch(() => response.destroy()));
  await once(server.listen(port, "127.0.0.1"), "listening").catch(({ code, message }: NodeJS.ErrnoException) => {
    const cause = code === "EADDRINUSE" ? "another program is using it" : message;
    throw new StartupError(`Cannot listen on port ${port}: ${cause}. Choose another with --port.`);
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    setVerifier,
    close() {
      closing.abort();
      server.close();
      server.closeAllConnections();
    },
  };
}

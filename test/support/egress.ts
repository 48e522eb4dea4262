import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import type { Outcome } from "../../src/domain/outcome.js";
import { createAddressPolicy } from "../../src/egress/address-policy.js";
import { createEgress, type EgressOptions } from "../../src/egress/client.js";
import type { Request } from "../../src/egress/egress.js";
import { manualClock } from "./clock.js";
import { withDeadline } from "./deadline.js";

export const TIMEOUT_MS = 15_000;

/** A client on a clock that stands still. It may reach loopback, where every name leads unless a test says otherwise. */
export function startEgress({
  allow = ["127.0.0.0/8"],
  ...options
}: Partial<EgressOptions> & { allow?: string[] } = {}) {
  const clock = manualClock();
  const egress = createEgress({
    clock,
    policy: createAddressPolicy(allow),
    proxyUrl: null,
    caFile: null,
    dnsServers: [],
    resolver: resolvesTo("127.0.0.1"),
    ...options,
  });
  onTestFinished(() => egress.close());
  const post = (origin: string, request: Partial<Request> = {}) =>
    withDeadline(
      new Promise<Outcome>((done) => egress.send(requestTo(origin, request), done)),
      () => `The request to ${origin} has no outcome. The test's clock has moved by ${clock.elapsed()} ms.`,
    );
  return { clock, egress, post };
}

export function requestTo(origin: string, request: Partial<Request> = {}): Request {
  return {
    origin,
    path: "/hook",
    headers: ["content-type", "application/json"],
    body: Buffer.from("{}"),
    timeoutMs: TIMEOUT_MS,
    redact: [],
    stillWanted: () => true,
    ...request,
  };
}

export function resolvesTo(...addresses: string[]) {
  return { resolve: async () => addresses };
}

/** A connector that opens nothing. Its sockets wait for ever, or fail with `code`. */
export function stubConnector(code?: string) {
  const calls: { address: string; socket: Socket }[] = [];
  const connector = (address: string) => {
    const socket = new Socket();
    calls.push({ address, socket });
    if (code) socket.destroy(Object.assign(new Error(`connect ${code} ${address}`), { code, syscall: "connect" }));
    return socket;
  };
  return { connector, calls };
}

/** A file that is removed when the test ends. */
export function temporaryFile(content: string | Buffer) {
  const directory = mkdtempSync(join(tmpdir(), "hookwright-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const path = join(directory, "file");
  writeFileSync(path, content);
  return path;
}

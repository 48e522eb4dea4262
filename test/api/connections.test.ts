import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { createClient } from "../../src/sdk/client/index.js";
import { ADMIN_TOKEN, type Server, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { T } from "./calls.js";

const sharedServer = shareServer();

const MIB = 1024 * 1024;
const LARGE = Buffer.alloc(16 * MIB, " ");

function open({ url }: Server) {
  return connect({ port: Number(new URL(url).port), host: "127.0.0.1", allowHalfOpen: true }).on("error", () => {});
}

function head(headers: string, token = ADMIN_TOKEN) {
  return `POST ${T}/events HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${token}\r\n${headers}\r\n\r\n`;
}

test("an early refusal reaches a client that sends all of its body before it reads", async () => {
  const server = await sharedServer("sqlite");
  const length = `Content-Length: ${LARGE.length}`;
  const requests = [
    [413, head(length), ""],
    [413, `${head("Transfer-Encoding: chunked")}${LARGE.length.toString(16)}\r\n`, "\r\n0\r\n\r\n"],
    [401, head(`${length}\r\nConnection: close`, "wrong"), ""],
    [431, head(`${length}\r\nX-Long: ${"x".repeat(20_000)}`), ""],
  ];
  for (const [status, start, end] of requests) {
    const socket = open(server).pause();
    const bytes = Buffer.concat([Buffer.from(start), LARGE, Buffer.from(end)]);
    expect(await new Promise((resolve) => socket.write(bytes, resolve))).toBeFalsy();
    expect((await socket.toArray()).join("")).toMatch(new RegExp(`^HTTP/1.1 ${status} .*"code":`, "s"));
  }
});

test("the client is told that an event is too large, each time and with no retry", async () => {
  const { url } = await sharedServer("sqlite");
  const { events } = createClient({ url, token: ADMIN_TOKEN, retries: 0 });
  const event = { type: "a", data: "x".repeat(8 * MIB) };
  for (let n = 0; n < 5; n++) await expect(events.publish("acme", event)).rejects.toMatchObject({ code: "too_large" });
});

test("a refused body is not read without end", async () => {
  const socket = open(await sharedServer("sqlite"));
  socket.write(head(`Content-Length: ${2 ** 40}`, "wrong"));
  for (let n = 0; n < 64 && !socket.destroyed; n++) await new Promise((resolve) => socket.write(LARGE, resolve));
  expect(socket.destroyed).toBe(true);
});

test("an idle connection is kept past a load balancer's 600 seconds, and no connection without work delays a stop", async () => {
  const server = await startServer("sqlite", { settings: { drainSeconds: 600 } });
  const [unused, idle, refused] = [open(server), open(server), open(server)];
  idle.write("GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n");
  refused.write(head("Content-Length: 100", "wrong"));
  const [[answer]] = await Promise.all([once(idle, "data"), once(refused, "data")]);
  expect(Number(/keep-alive: timeout=(\d+)/i.exec(String(answer))?.[1])).toBeGreaterThan(600);
  await Promise.all([server.close(), ...[unused, idle, refused].map((socket) => socket.toArray())]);
});

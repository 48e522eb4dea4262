import { X509Certificate } from "node:crypto";
import { createServer as createPlainServer } from "node:http";
import { createServer } from "node:https";
import { expect, test, vi } from "vitest";
import { createAuthority } from "../../test/support/certificates.js";
import { startEgress, TIMEOUT_MS, temporaryFile } from "../../test/support/egress.js";
import { listen, listenRaw } from "../../test/support/sockets.js";
import { readAuthorities } from "../config/authorities.js";

const authority = await createAuthority();
const good = await authority.issue(["good.test", "127.0.0.1"]);
const trusting = () => startEgress({ caFile: temporaryFile(authority.pem) });

async function startReceiver(options, headers = {}) {
  const seen = [];
  const server = createServer(options, ({ socket }, response) => {
    seen.push({ name: socket.servername, resumed: socket.isSessionReused() });
    response.writeContinue();
    response.writeHead(200, headers).end("ok");
  });
  const receiver = await listen(server, "https");
  return { ...receiver, seen, at: (host) => `https://${host}:${receiver.port}` };
}

test.each([
  ["good.test", "good.test"],
  ["good.test.", "good.test"],
  ["127.0.0.1", false],
])("%s, certified by an authority in the CA file, is delivered to on one socket", async (host, name) => {
  const receiver = await startReceiver(good);
  const { post } = trusting();
  expect(await post(receiver.at(host))).toMatchObject({ error: null, excerpt: "ok" });
  expect(await post(receiver.at(host))).toMatchObject({ error: null, excerpt: "ok" });
  expect(receiver.seen).toMatchObject([{ name }, { name }]);
  expect(receiver.sockets).toHaveLength(1);
});

test("a certificate in the CA file is trusted although its own issuer is not there", async () => {
  const receiver = await startReceiver(good);
  const { post } = startEgress({ caFile: temporaryFile(good.cert) });
  expect((await post(receiver.at("good.test"))).error).toBeNull();
  expect((await post(receiver.at("other.test"))).error.code).toBe("tls_wrong_name");
});

test.each([
  ["tls_expired", await authority.issue(["good.test"], { expired: true })],
  ["tls_wrong_name", await authority.issue(["internal.test"])],
  ["tls_untrusted", await (await createAuthority("Stranger")).issue(["good.test"])],
  ["tls_failed", { ...good, minVersion: "TLSv1", maxVersion: "TLSv1.1" }],
])("a receiver that earns %s is sent nothing, however often it is tried", async (code, options) => {
  const receiver = await startReceiver(options);
  const { post } = trusting();
  for (let tries = 0; tries < 2; tries++) {
    const { error } = await post(receiver.at("good.test"));
    expect(error).toEqual({ code, message: expect.not.stringContaining("internal.test") });
  }
  expect(receiver.seen).toEqual([]);
  await vi.waitFor(() => expect(receiver.open()).toBe(0));
});

test("a private authority is not trusted without the CA file", async () => {
  const receiver = await startReceiver(good);
  expect((await startEgress().post(receiver.origin)).error.code).toBe("tls_untrusted");
});

test("a new connection resumes the session, but never for another name", async () => {
  const receiver = await startReceiver(good, { connection: "close" });
  const { post } = trusting();
  await post(receiver.at("good.test"));
  await post(receiver.at("good.test"));
  expect((await post(receiver.at("other.test"))).error.code).toBe("tls_wrong_name");
  expect(receiver.seen).toMatchObject([{ resumed: false }, { resumed: true }]);
});

test("https to a port that speaks plain http fails as TLS", async () => {
  const receiver = await listen(createPlainServer(), "https");
  expect((await startEgress().post(receiver.origin)).error.code).toBe("tls_failed");
});

test("the deadline frees a socket whose handshake hangs", async () => {
  const receiver = await listenRaw(() => {});
  const { post, clock } = startEgress();
  const outcome = post(`https://good.test:${receiver.port}`);
  await vi.waitFor(() => expect(receiver.sockets[0].bytesRead).toBeGreaterThan(0), 10_000);
  clock.advance(TIMEOUT_MS);
  expect((await outcome).error.code).toBe("connect_timeout");
  await vi.waitFor(() => expect(receiver.open()).toBe(0));
});

test("a CA file is read however it was saved", () => {
  const one = new X509Certificate(authority.pem);
  const two = `\ufeffOur root\n${authority.pem}\n\n${authority.pem}`;
  for (const content of [two, two.replaceAll("\n", " \r\n  "), Buffer.from(two, "utf16le")]) {
    expect(readAuthorities(temporaryFile(content))).toEqual([one.toString(), one.toString()]);
  }
  expect(readAuthorities(temporaryFile(one.raw))).toEqual([one.toString()]);
});

test("a CA file that cannot be used stops the start, and says why", () => {
  const start = (caFile) => () => startEgress({ caFile });
  expect(start(`${temporaryFile("")}.missing`)).toThrow(/HOOKWRIGHT_CA_FILE: .* cannot be read \(ENOENT\)/);
  expect(start(temporaryFile(good.key))).toThrow("holds no certificate");
  expect(start(temporaryFile(`${authority.pem}\n${authority.pem.slice(0, 200)}`))).toThrow("number 2");
});

import type { OutgoingHttpHeaders } from "node:http";
import { createServer, type ServerOptions } from "node:https";
import type { TLSSocket } from "node:tls";
import { describe, expect, test, vi } from "vitest";
import { createAuthority } from "../../test/support/certificates.js";
import { startEgress, temporaryFile } from "../../test/support/egress.js";
import { startProxy } from "../../test/support/proxy.js";
import { listen } from "../../test/support/sockets.js";
import { createTlsIdentity, type TlsIdentity, type TlsIdentityOptions } from "./tls-identity.js";

const installationAuthority = await createAuthority("Installation");
const privateAuthority = await createAuthority("Private");
const clientAuthority = await createAuthority("Clients");
const trustedServer = await installationAuthority.issue(["good.test", "127.0.0.1"]);
const privateServer = await privateAuthority.issue(["good.test", "127.0.0.1"]);
const ASKS_FOR_CERTIFICATE: ServerOptions = { requestCert: true, rejectUnauthorized: false, ca: clientAuthority.pem };

async function issueClient(name: string): Promise<NonNullable<TlsIdentityOptions["clientCertificate"]>> {
  const { cert, key } = await clientAuthority.issue([name]);
  return { chain: cert, privateKey: String(key) };
}

const aliceCertificate = await issueClient("alice");
const bobCertificate = await issueClient("bob");
const alice = createTlsIdentity({ clientCertificate: aliceCertificate });
const bob = createTlsIdentity({ clientCertificate: bobCertificate });

function clientOf(socket: TLSSocket): string {
  return socket.getPeerCertificate().subjectaltname?.replace("DNS:", "") ?? "nobody";
}

/** Answers each request with the name in the client certificate of its connection. */
async function startReceiver(options: ServerOptions, headers: OutgoingHttpHeaders = {}) {
  const resumed: boolean[] = [];
  const server = createServer({ ...ASKS_FOR_CERTIFICATE, ...options }, (request, response) => {
    const socket = request.socket as TLSSocket;
    resumed.push(socket.isSessionReused());
    response.writeHead(200, headers).end(clientOf(socket));
  });
  return { ...(await listen(server, "https")), resumed };
}

/** Returns a function that posts once for each identity, in order, and gives each answer's body or error code. */
function startSender(port: number, proxyUrl: string | null) {
  const { post } = startEgress({ proxyUrl, caFile: temporaryFile(installationAuthority.pem) });
  return async (...identities: (TlsIdentity | undefined)[]) => {
    const results: (string | null)[] = [];
    for (const tlsIdentity of identities) {
      const { error, excerpt } = await post(`https://good.test:${port}`, { tlsIdentity });
      results.push(error?.code ?? excerpt);
    }
    return results;
  };
}

describe.each(["no proxy", "an http proxy", "an https proxy"])("with %s", (route) => {
  async function senderTo({ port }: { port: number }) {
    if (route === "no proxy") return startSender(port, null);
    const proxy = await startProxy(port, route === "an https proxy" ? { tls: trustedServer } : {});
    return startSender(port, proxy.origin);
  }

  test("each identity, and the lack of one, keeps a connection of its own", async () => {
    const receiver = await startReceiver(trustedServer);
    const send = await senderTo(receiver);
    expect(await send(alice, undefined, bob)).toEqual(["alice", "nobody", "bob"]);
    expect(await send(undefined, alice, bob)).toEqual(["nobody", "alice", "bob"]);
    expect(receiver.sockets).toHaveLength(3);
  });

  test.each(["TLSv1.2", "TLSv1.3"] as const)("a %s session is resumed only by its own identity", async (maxVersion) => {
    const receiver = await startReceiver({ ...trustedServer, maxVersion }, { connection: "close" });
    const send = await senderTo(receiver);
    expect(await send(alice, undefined, bob)).toEqual(["alice", "nobody", "bob"]);
    expect(await send(undefined, alice, bob)).toEqual(["nobody", "alice", "bob"]);
    expect(receiver.resumed).toEqual([false, false, false, true, true, true]);
  });

  test.each(["keep-alive", "close"])(
    "an identity's authority is trusted by no other request (%s)",
    async (connection) => {
      const send = await senderTo(await startReceiver(privateServer, { connection }));
      const trusting = createTlsIdentity({ clientCertificate: aliceCertificate, authorities: privateAuthority.pem });
      expect(await send(trusting, undefined, alice, trusting)).toEqual([
        "alice",
        "tls_untrusted",
        "tls_untrusted",
        "alice",
      ]);
    },
  );
});

test("identities with equal content share a connection", async () => {
  const receiver = await startReceiver(trustedServer);
  const aliceAgain = createTlsIdentity({ clientCertificate: { ...aliceCertificate } });
  expect(await startSender(receiver.port, null)(alice, aliceAgain)).toEqual(["alice", "alice"]);
  expect(receiver.sockets).toHaveLength(1);
});

test("an identity's authorities replace the installation's", async () => {
  const send = startSender((await startReceiver(trustedServer)).port, null);
  const identities = [privateAuthority.pem, ""].map((authorities) => createTlsIdentity({ authorities }));
  expect(await send(undefined, ...identities)).toEqual(["nobody", "tls_untrusted", "tls_untrusted"]);
});

test("a certificate with the wrong private key sends nothing, even while its owner has a connection", async () => {
  const receiver = await startReceiver(trustedServer);
  const mismatched = createTlsIdentity({ clientCertificate: { ...bobCertificate, chain: aliceCertificate.chain } });
  expect(await startSender(receiver.port, null)(alice, mismatched)).toEqual(["alice", "tls_failed"]);
  expect(receiver.resumed).toHaveLength(1);
  await vi.waitFor(() => expect(receiver.open()).toBe(1));
});

test("an https proxy is not shown the client certificate", async () => {
  const clients: string[] = [];
  const server = createServer({ ...trustedServer, ...ASKS_FOR_CERTIFICATE }).on("connect", (_, socket) => {
    clients.push(clientOf(socket as TLSSocket));
    socket.end("HTTP/1.1 502 Bad Gateway\r\n\r\n");
  });
  const proxy = await listen(server, "https");
  expect(await startSender(proxy.port, proxy.origin)(alice)).toEqual(["proxy_refused"]);
  expect(clients).toEqual(["nobody"]);
});

test("an https proxy is not trusted on the word of an identity's authority", async () => {
  const receiver = await startReceiver(privateServer);
  const proxy = await startProxy(receiver.port, { tls: privateServer });
  const trusting = createTlsIdentity({ authorities: privateAuthority.pem });
  expect(await startSender(receiver.port, proxy.origin)(trusting)).toEqual(["proxy_failed"]);
  expect(proxy.targets).toEqual([]);
});

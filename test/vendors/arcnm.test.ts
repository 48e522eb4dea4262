import { once } from "node:events";
import { pathToFileURL } from "node:url";
import { SMTPServer } from "smtp-server";
import { expect, onTestFinished, test } from "vitest";
import { apiKey, T } from "../api/calls.js";
import { SECRET, signWithSecret } from "../issuers/issuer.js";
import { type ServerOptions, startReceiver, startServer, tempDir, until } from "../support/harness.js";
import { receivers } from "../verify/vendor-receivers.js";
import { exampleEvents } from "./example-catalog.js";

/* ARCNM's manual, in its order. It names no routes, so the customer calls ours, with its own session token. */

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const HOUR = 3600;

async function signIn({ settings, ...options }: ServerOptions = {}) {
  const issuers = [{ secret: SECRET, tenant_claim: "org_id", role_claim: "role" }];
  const server = await startServer("sqlite", { ...options, settings: { issuers, ...settings } });
  await server.ok("PUT", T, { profile: "arcnm", owner_email: "owner@acme.example" });
  const sessionOf = async (role: string) => ({
    token: await signWithSecret(server.clock.now(), { org_id: "acme", role }),
  });
  const session = await sessionOf("owner");
  const receiver = await startReceiver();
  const ok = (method: string, path: string, body?: object) => server.ok(method, T + path, body, session);
  return {
    server,
    receiver,
    session,
    sessionOf,
    ok,
    register: (events = ["*"], url = receiver.url) => ok("POST", "/endpoints", { url, events }),
    /** ARCNM's side. */
    async emit(event: object = {}) {
      await server.publish(event);
      await server.settle();
    },
  };
}

/** Collects the recipients of each mail. */
async function startMailbox() {
  const recipients: string[] = [];
  const smtp = new SMTPServer({
    disabledCommands: ["STARTTLS", "AUTH"],
    disableReverseLookup: true,
    closeTimeout: 10,
    onData(stream, { envelope }, done) {
      recipients.push(...envelope.rcptTo.map(({ address }) => address));
      stream.resume().on("end", done);
    },
  });
  await once(smtp.on("error", () => {}).listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => new Promise((resolve) => smtp.close(resolve)));
  const smtpUrl = `smtp://127.0.0.1:${smtp.server.address().port}`;
  return { recipients, settings: { smtpUrl, mailFrom: "hooks@sender.example" } };
}

test("an owner's or admin's session manages endpoints, and sees each secret once", async () => {
  const { server, receiver, sessionOf, ok, register } = await signIn();
  for (const role of ["owner", "admin"]) {
    const { scopes } = await server.ok("GET", "/v1/me", undefined, await sessionOf(role));
    expect(scopes).toEqual(["webhooks:read", "webhooks:write"]);
  }
  for (const other of [await sessionOf("member"), await apiKey(server, ["events:write"], "acme")]) {
    expect((await server.call("GET", `${T}/endpoints`, undefined, other)).status).toBe(403);
  }

  const { id, secret } = await register(["wallet.debited"]);
  expect(secret).toMatch(/^whsec_/);
  const { data } = await ok("GET", "/endpoints");
  expect(data).toMatchObject([{ id, events: ["wallet.debited"] }]);
  expect(JSON.stringify([data, await ok("GET", `/endpoints/${id}`)])).not.toContain(secret);

  const rotated = await ok("POST", `/endpoints/${id}/rotate-secret`);
  await ok("POST", `/endpoints/${id}/test`);
  expect(rotated.secret).not.toBe(secret);
  for (const key of [{ secret }, rotated]) expect(receivers.arcnm(receiver.requests[0], key)).toBe(true);
});

// egress/address-policy.test.ts covers the other private ranges and the metadata address, without a server.
test("an unsafe URL is refused, and a name that leads to loopback is stopped at delivery", async () => {
  const resolver = { resolve: async () => ["127.0.0.1"] };
  const { server, receiver, session, ok, register } = await signIn({ settings: { allowNetworks: [] }, resolver });
  const named = `hooks.customer.example:${receiver.port}`;
  for (const [url, cause] of [
    [`https://127.0.0.1:${receiver.port}`, "loopback"],
    [pathToFileURL(tempDir()).href, "https"],
    [`http://${named}`, "https"],
  ]) {
    const { body } = await server.call("POST", `${T}/endpoints`, { url, events: ["*"] }, session);
    expect(body).toMatchObject({ status: 422, detail: expect.stringContaining(cause) });
  }
  const { id } = await register(["*"], `https://${named}`);
  expect((await ok("POST", `/endpoints/${id}/test`)).error.code).toBe("address_blocked");
});

test("the catalog's four events and the test event arrive in a signed envelope, and no other type does", async () => {
  const { server, receiver, ok, register, emit } = await signIn();
  const events = await exampleEvents(server, "arcnm");
  const types = ["wallet.credited", "wallet.debited", "wallet.low_balance", "extraction.budget_capped"];
  const { id, secret } = await register(types);
  for (const event of [...events, { type: "wallet.frozen" }]) await emit(event);
  await ok("POST", `/endpoints/${id}/test`);

  const common = { id: expect.stringMatching(UUID), created_at: expect.stringMatching(/^[\d-]{10}T[\d:]{8}Z$/) };
  const tested = { type: "endpoint.test", data: { message: expect.any(String), endpoint_id: id } };
  expect(receiver.requests.map(({ json }) => json)).toEqual(
    [...events, tested].map((each) => ({ ...common, ...each })),
  );
  expect(Object.keys(receiver.requests[3].json.data)).toEqual(["env_id", "spent_cents_to_date", "cap_cents"]);
  for (const request of receiver.requests) {
    expect(request.headers["webhook-id"]).toBe(request.json.id);
    expect(receivers.arcnm(request, { secret })).toBe(true);
    expect(receivers.arcnm({ ...request, text: `${request.text} ` }, { secret })).toBe(false);
  }
});

test("a timeout of 10 seconds is retried seven times on the schedule, and a replay has the same id", async () => {
  const { server, receiver, ok, register } = await signIn();
  const { id } = await register();
  receiver.answer = "hang";
  await server.publish();
  await receiver.received(1);
  await server.advance(9.9, 1);
  expect(receiver.hanging()).toHaveLength(1);
  receiver.answer = 410;
  await server.advance(0.1);
  for (const [index, wait] of [5, 300, 1800, 2 * HOUR, 5 * HOUR, 10 * HOUR, 24 * HOUR].entries()) {
    await server.advance(wait - 1);
    expect(receiver.requests).toHaveLength(index + 1);
    await server.advance(1);
    expect(receiver.requests).toHaveLength(index + 2);
  }
  const [delivery] = (await ok("GET", `/endpoints/${id}/deliveries`)).data;
  expect(delivery).toMatchObject({ status: "dead", attempt_count: 8 });

  receiver.answer = 204;
  await ok("POST", `/deliveries/${delivery.id}/replay`);
  await server.settle();
  expect(receiver.requests.map(({ json }) => json.id)).toEqual(Array(9).fill(delivery.event_id));
  expect((await ok("GET", `/deliveries/${delivery.id}`)).status).toBe("delivered");
});

test("20 failures in a row, or most of 2 hours' attempts, disable an endpoint and mail the owner", async () => {
  const mailbox = await startMailbox();
  const { receiver, ok, register, emit } = await signIn({ settings: mailbox.settings });
  const down = await register(["down"]);
  const flaky = await register(["flaky"]);
  const statusOf = async ({ id }) => (await ok("GET", `/endpoints/${id}`)).status;

  for (const [endpoint, type] of [
    [down, "down"],
    [flaky, "flaky"],
  ]) {
    for (let n = 0; n < 20; n++) {
      if (n === 19) expect(await statusOf(endpoint)).toBe("active");
      receiver.answer = endpoint === flaky && n % 3 === 0 ? 200 : 500;
      await emit({ type });
    }
    expect(await statusOf(endpoint)).toBe("disabled");
  }
  await until(() => mailbox.recipients.length === 2);
  expect(mailbox.recipients).toEqual(["owner@acme.example", "owner@acme.example"]);

  receiver.answer = 200;
  await ok("PATCH", `/endpoints/${down.id}`, { status: "active" });
  await emit({ type: "down", data: { again: true } });
  expect(receiver.requests.map(({ json }) => json.data)).toContainEqual({ again: true });
});

import { once } from "node:events";
import { text } from "node:stream/consumers";
import { sql } from "kysely";
import { SMTPServer } from "smtp-server";
import { expect, onTestFinished, test } from "vitest";
import { createSmtp } from "../../src/upkeep/alerts/smtp.js";
import { scrape } from "../ops/support.js";
import { createAuthority } from "../support/certificates.js";
import { temporaryFile } from "../support/egress.js";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";

const DAY_MS = 86_400_000;

async function startMailbox(tls = null) {
  const mailbox = { mails: [], refuseWith: 0, reason: "No", settings: {} };
  const smtp = new SMTPServer({
    disabledCommands: tls ? ["AUTH"] : ["STARTTLS", "AUTH"],
    ...tls,
    disableReverseLookup: true,
    closeTimeout: 10,
    onRcptTo: (_address, _session, done) =>
      done(mailbox.refuseWith ? Object.assign(new Error(mailbox.reason), { responseCode: mailbox.refuseWith }) : null),
    async onData(stream, session, done) {
      const raw = await text(stream);
      const decoded = raw
        .replaceAll("=\r\n", "")
        .replace(/=([0-9A-F]{2})/g, (_, hex) => String.fromCharCode(Number(`0x${hex}`)));
      mailbox.mails.push({
        to: session.envelope.rcptTo.map((each) => each.address),
        text: decoded,
        secure: session.secure,
      });
      done();
    },
  });
  smtp.on("error", () => {});
  await once(smtp.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => new Promise((resolve) => smtp.close(resolve)));
  mailbox.settings = {
    smtpUrl: `${tls?.secure ? "smtps" : "smtp"}://127.0.0.1:${smtp.server.address().port}`,
    mailFrom: "Hooks <hooks@sender.example>",
    pollSeconds: 0.05,
  };
  return mailbox;
}

async function disableAnEndpoint(server: Server) {
  const receiver = await startReceiver(410);
  await server.ok("PUT", "/v1/tenants/acme", { owner_email: "owner@acme.example" });
  const endpoint = await server.endpoint(`${receiver.url}hooks?key=hunter2`);
  await server.publishMany(4);
  await server.settle();
  return endpoint;
}

/** Resolves to the mail table once its first mail has had `attempts` tries and is next due in `waitMs`, or never. */
const afterTry = (server: Server, attempts: number, waitMs: number | null) =>
  until(async () => {
    const rows = await server.db.selectFrom("mail").selectAll().execute();
    const due = waitMs === null ? null : server.clock.now() + waitMs;
    return rows[0]?.attempts === attempts && rows[0].due_at === due && rows;
  });

eachStore((kind) => {
  test("the owner is mailed once, with the cause and the way back, and no credential", async () => {
    const mailbox = await startMailbox();
    const server = await startServer(kind, { settings: mailbox.settings });
    const endpoint = await disableAnEndpoint(server);
    expect(await afterTry(server, 1, null)).toHaveLength(1);
    expect(mailbox.mails).toHaveLength(1);
    const [{ to, text }] = mailbox.mails;
    expect(to).toEqual(["owner@acme.example"]);
    expect(text).toContain("410 Gone");
    expect(text).toContain("Re-enable");
    expect(text).toContain(endpoint.path);
    expect(text).not.toContain("hunter2");
  });

  test("a mail that the server defers is kept through a restart, and sent later", async () => {
    const mailbox = await startMailbox();
    mailbox.refuseWith = 451;
    const first = await startServer(kind, { settings: mailbox.settings });
    await disableAnEndpoint(first);
    await afterTry(first, 1, 60_000);
    await first.close();
    expect(mailbox.mails).toEqual([]);

    mailbox.refuseWith = 0;
    const second = await startServer(first.storage, { settings: mailbox.settings, clock: first.clock });
    await second.advance(60);
    expect(await afterTry(second, 2, null)).toMatchObject([{ last_error: null }]);
    expect(mailbox.mails).toHaveLength(1);
  });

  test("a recipient that does not exist is given up, with the reason", async () => {
    const mailbox = await startMailbox();
    mailbox.refuseWith = 550;
    const server = await startServer(kind, { settings: mailbox.settings });
    await disableAnEndpoint(server);
    expect((await afterTry(server, 1, null))[0].last_error).toContain("550");
  });

  test("a mail that the server will not relay waits, whichever way the clock steps, and goes once that is fixed", async () => {
    const mailbox = Object.assign(await startMailbox(), { refuseWith: 554, reason: "5.7.1 Relay access denied" });
    const server = await startServer(kind, { settings: mailbox.settings });
    await disableAnEndpoint(server);
    await afterTry(server, 1, 60_000);
    expect(await scrape(server)).toMatchObject({ hookwright_queued_mail: 1, hookwright_failing_mail: 1 });
    server.clock.advance(31 * DAY_MS);
    await until(
      () => server.logs.filter((line) => line.includes("will be tried again") && line.includes("Relay")).length === 2,
    );
    await afterTry(server, 2, 300_000);
    mailbox.refuseWith = 0;
    server.clock.advance(-31 * DAY_MS);
    await afterTry(server, 3, null);
    expect(mailbox.mails).toHaveLength(1);
  });

  test("a notice mails no tenant that only has its key, and neither a bad nor a failing one holds up the next", async () => {
    const mailbox = await startMailbox();
    const server = await startServer(kind, { settings: mailbox.settings });
    const keys = {};
    for (const id of ["globex", "unlucky"])
      await server.ok("PUT", `/v1/tenants/${id}`, { owner_email: `owner@${id}.example` });
    for (const { id, key } of await server.db.selectFrom("tenants").select(["id", "key"]).execute()) keys[id] = key;
    const table = server.app.context.store.table("mail");
    const refuseUnlucky =
      kind === "sqlite"
        ? sql`CREATE TRIGGER no BEFORE INSERT ON mail WHEN new.recipient LIKE '%unlucky%' BEGIN SELECT RAISE(ABORT, 'no'); END`
        : sql`ALTER TABLE ${table} ADD CONSTRAINT no CHECK (recipient NOT LIKE '%unlucky%')`;
    await refuseUnlucky.execute(server.db);

    const disabled = (tenant, tenantKey, url = "https://a.example/") =>
      JSON.stringify({
        type: "endpoint.disabled",
        rule: "gone",
        error: null,
        endpointId: "ep_1",
        at: 1,
        tenant,
        tenantKey,
        url,
      });
    const bodies = [
      ...["{", "null", disabled("globex", keys.globex, "no URL"), disabled("acme", keys.globex)],
      ...[disabled("unlucky", keys.unlucky), disabled("globex", keys.globex)],
    ];
    await server.db
      .insertInto("notices")
      .values(bodies.map((body) => ({ body })))
      .execute();
    await until(async () => (await server.db.selectFrom("notices").selectAll().execute()).length === 1);
    expect(await afterTry(server, 1, null)).toHaveLength(1);
    expect(mailbox.mails).toMatchObject([{ to: ["owner@globex.example"], text: expect.not.stringContaining("acme") }]);

    expect((await scrape(server)).hookwright_oldest_notice_age_seconds).toBeGreaterThan(600);
    await (kind === "sqlite" ? sql`DROP TRIGGER no` : sql`ALTER TABLE ${table} DROP CONSTRAINT no`).execute(server.db);
    await until(() => mailbox.mails.length === 2);
  });
});

test.each([
  ["STARTTLS", false],
  ["smtps", true],
])("over %s, the mail server's authority may come from the CA file", async (_, secure) => {
  const authority = await createAuthority();
  const mailbox = await startMailbox({ ...(await authority.issue(["127.0.0.1"])), secure });
  const caFile = temporaryFile(authority.pem);
  await expect(createSmtp(mailbox.settings.smtpUrl, null).check()).rejects.toThrow("certificate");
  await createSmtp(mailbox.settings.smtpUrl, caFile).check();
  expect(mailbox.mails).toEqual([]);

  const server = await startServer("sqlite", { settings: { ...mailbox.settings, caFile } });
  await disableAnEndpoint(server);
  await afterTry(server, 1, null);
  expect(mailbox.mails).toMatchObject([{ secure: true }]);
});

test("two nodes that both see the notice send one mail", async () => {
  const mailbox = await startMailbox();
  const settings = { ...mailbox.settings, pollSeconds: 0.01 };
  const first = await startServer("postgres", { settings });
  const second = await startServer(first.storage, { settings, clock: first.clock });
  await disableAnEndpoint(first);
  await afterTry(first, 1, null);
  await Promise.all([first.close(), second.close()]);
  expect(mailbox.mails).toHaveLength(1);
});

import { once } from "node:events";
import { text } from "node:stream/consumers";
import { SMTPServer } from "smtp-server";
import { expect, onTestFinished, test } from "vitest";
import { eachStore, type Server, startReceiver, startServer, until } from "../support/harness.js";

async function startMailbox() {
  const mailbox = { mails: [], refuseWith: 0, settings: {} };
  const smtp = new SMTPServer({
    disabledCommands: ["STARTTLS", "AUTH"],
    disableReverseLookup: true,
    closeTimeout: 10,
    onRcptTo: (_address, _session, done) =>
      done(mailbox.refuseWith ? Object.assign(new Error("No"), { responseCode: mailbox.refuseWith }) : null),
    async onData(stream, session, done) {
      const raw = await text(stream);
      const decoded = raw
        .replaceAll("=\r\n", "")
        .replace(/=([0-9A-F]{2})/g, (_, hex) => String.fromCharCode(Number(`0x${hex}`)));
      mailbox.mails.push({ to: session.envelope.rcptTo.map((each) => each.address), text: decoded });
      done();
    },
  });
  await once(smtp.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => new Promise((resolve) => smtp.close(resolve)));
  mailbox.settings = {
    smtpUrl: `smtp://127.0.0.1:${smtp.server.address().port}`,
    mailFrom: "Hooks <hooks@sender.example>",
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

/** The queued mail, once that try has ended. */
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

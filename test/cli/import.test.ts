import { createHash, createHmac } from "node:crypto";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { startReceiver, until } from "../support/harness.js";
import { cliFixture, jsonLines } from "./setup.js";

const startWithCli = cliFixture();
const SECRET = `whsec_${Buffer.alloc(24, 7).toString("base64")}`;
const URL = "http://127.0.0.1:1/";

test("imported endpoints sign with their old secrets, and a second run changes nothing", async () => {
  const { server, run } = await startWithCli();
  const receiver = await startReceiver();
  const long = `whsec_${"ab".repeat(32)}`;
  const input = [
    "tenant,id,url,secret,secret_sha256,profile,owner_email",
    `one,hook-1,${receiver.url}old,${SECRET},,,`,
    `two,,${receiver.url}hashed,,${createHash("sha256").update(long).digest("hex")},onpack,`,
    `one,,${receiver.url}new,,,,ops@one.example`,
  ].join("\n");
  const first = await run(["import", "-"], { input });
  const [generated, summary] = first.stdout.split("\n");
  expect(summary).toBe("3 endpoints and 2 tenants created, 0 endpoints already there.");
  expect(first.stdout + first.stderr).not.toContain(SECRET);
  expect(await server.ok("GET", "/v1/tenants/one")).toMatchObject({ owner_email: "ops@one.example" });
  expect(await server.ok("GET", "/v1/tenants/two")).toMatchObject({ profile: "onpack" });

  const audited = await server.ok("GET", "/v1/audit-log");
  const second = await run(["import", "-", "--json"], { input });
  expect(jsonLines(second.stdout)).toMatchObject([{ endpoints_created: 0, existing: 3, differing: 0 }]);
  expect(await server.ok("GET", "/v1/audit-log")).toEqual(audited);

  await server.publish({}, "one");
  await server.publish({}, "two");
  await receiver.received(3);
  const at = (path: string) => receiver.requests.find((request) => request.path === path);
  new Webhook(SECRET).verify(at("/old").body, at("/old").headers);
  new Webhook(generated.split(",")[2]).verify(at("/new").body, at("/new").headers);
  const [, time, signature] = /t=(\d+),v1=(\w+)/.exec(at("/hashed").headers["x-onpack-signature"]);
  expect(signature).toBe(
    createHmac("sha256", long)
      .update(`${time}.${at("/hashed").body}`)
      .digest("hex"),
  );
});

test("every bad row is named in order, a limit holds across requests, and nothing is stored", async () => {
  const { server, run } = await startWithCli();
  await server.endpoint(URL, { id: "taken" });
  const input = [
    "tenant,id,url,secret,profile,events",
    `zeta,a,${URL},whsec_!hunter2,,`,
    `zeta,a,${URL}x,,,`,
    `zeta,taken,${URL},,,`,
    `yota,,${URL}1,,nope,`,
    `yota,,${URL}2,,,order.*`,
    `yota,,${URL}2,,,order.paid`,
    `yota,,${URL}2,,,user.*`,
    `no good,,${URL},,,`,
    "yota,,ftp://user:hunter2@127.0.0.1/,,,",
    ...Array.from({ length: 201 }, (_, n) => `many,,${URL}${n},,,`),
  ].join("\n");
  const { code, stdout, stderr } = await run(["import", "-"], { input });
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr).not.toContain("hunter2");
  expect(stderr.match(/line \d+: \w+: \w+ \w+|hookwright: .*/g)).toEqual([
    "line 2: secret: must be",
    "line 3: id: is also",
    "line 4: id: is taken",
    "line 5: profile: is not",
    "line 7: url: is also",
    "line 9: tenant: must be",
    "line 10: url: must start",
    "line 211: tenant: has reached",
    "hookwright: 8 rows refused. Nothing was stored.",
  ]);
  expect((await server.call("GET", "/v1/tenants/many")).status).toBe(404);
});

test("a dry run stores nothing, and a run that is killed is completed by the next", async () => {
  const { server, run, spawn } = await startWithCli();
  const rows = Array.from({ length: 250 }, (_, n) => ({ tenant: `t${n % 2}`, url: `${URL}${n}`, secret: SECRET }));
  const input = rows.map((row) => JSON.stringify(row)).join("\n");
  const stored = async () => (await server.db.selectFrom("endpoints").select("url").execute()).length;
  const dry = await run(["import", "-", "--dry-run"], { input });
  expect(dry.stdout).toBe("250 endpoints and 2 tenants would be created, 0 endpoints already there.\n");
  expect(await stored()).toBe(0);

  // The first request creates t0. The second also has rows of t0, and waits behind this hold.
  const hold = await server.app.context.publisher.changes.hold("t0");
  const killed = spawn(["import", "-"], { input });
  await until(stored);
  killed.child.kill("SIGKILL");
  await killed.exited;
  expect(await stored()).toBe(100);
  hold.release();
  expect((await run(["import", "-"], { input })).code).toBe(0);
  expect(await stored()).toBe(250);
});

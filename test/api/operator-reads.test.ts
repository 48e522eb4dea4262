import { expect, test } from "vitest";
import { countBacklogsByTenant } from "../../src/services/ranking/backlogs.js";
import { ADMIN_TOKEN, eachStore, type Server, startReceiver, startServer } from "../support/harness.js";
import { runCli } from "../support/process.js";

const DAY_SECONDS = 86_400;
const NO_RETRIES = { policy: { retry_schedule: [] } };

const firstRun = async (server: Server) => (await server.ok("GET", "/v1/overview")).first_run;

async function ranked(server: Server, query: string) {
  const ranking = await server.ok("GET", `/v1/tenant-ranking?${query}`);
  const rows = ranking.data.map((row) => [row.tenant.id, row.attempts, row.failed, row.backlog]);
  return { ...ranking, rows };
}

eachStore((kind) => {
  test("tenants are ranked by the sums of their endpoints, over the same period for all", async () => {
    const server = await startServer(kind, { settings: { limits: { ranking_rows: 5 } } });
    const { url } = await startReceiver(({ path }) => (path === "/fail" ? 500 : 200));
    await server.endpoint(url, {}, "busy");
    await server.endpoint(url, {}, "busy");
    await server.endpoint(`${url}fail`, NO_RETRIES, "failing");
    await server.endpoint(url, { status: "paused" }, "waiting");
    await server.endpoint(url, { status: "paused" }, "deep");
    for (const [tenant, count] of Object.entries({ busy: 2, failing: 3, waiting: 4, deep: 120 })) {
      await server.publishMany(count, tenant);
    }
    await server.settle();

    const [busy, failing] = [
      ["busy", 4, 0, 0],
      ["failing", 3, 3, 0],
    ];
    expect(await ranked(server, "")).toMatchObject({ rows: [busy, failing], count: 2, period_capped: false });
    expect(await ranked(server, "limit=1")).toMatchObject({ rows: [busy], count: 2 });
    expect(await ranked(server, "by=failures")).toMatchObject({ rows: [failing], data: [{ dead: 3 }] });
    expect(await ranked(server, "by=backlog")).toMatchObject({
      rows: [
        ["deep", 0, 0, 25],
        ["waiting", 0, 0, 4],
      ],
      data: [{ backlog_capped: true }, { backlog_capped: false }],
    });
    expect([...(await countBacklogsByTenant(server.app.context.store, 5000)).values()]).toEqual([
      { count: 4, capped: false },
      { count: 120, capped: false },
    ]);
    if (kind === "sqlite") {
      const env = { HOOKWRIGHT_URL: server.url, HOOKWRIGHT_TOKEN: ADMIN_TOKEN };
      const [rank, search] = await Promise.all([
        runCli(["tenants", "rank", "--by", "backlog"], { env }),
        runCli(["search", "/fail"], { env }),
      ]);
      expect(rank.stdout).toMatch(/^ID .*\ndeep +0 +0 +0 +25\+ +-\nwaiting +0 +0 +0 +4 +-\n$/);
      expect(search.stdout).toMatch(/^KIND .*\nendpoint +failing +ep_\w+ +http:.*\/fail\n$/);
    }

    // With three more minutes of two rows each, the first minute is beyond the limit.
    for (let minute = 0; minute < 3; minute++) {
      await server.advance(60);
      await server.publish({}, "busy");
      await server.settle();
    }
    expect(await ranked(server, "")).toMatchObject({ rows: [["busy", 6, 0, 0]], period_capped: true });
    const lastMinute = `since=${Math.floor(server.clock.now() / 1000)}`;
    expect(await ranked(server, lastMinute)).toMatchObject({ rows: [["busy", 2, 0, 0]], period_capped: false });

    // This is how a deleted tenant looks until its rows have been erased.
    await server.db.updateTable("tenants").set({ id: null }).where("id", "=", "deep").execute();
    expect(await ranked(server, "by=backlog&limit=1")).toMatchObject({ rows: [["waiting", 0, 0, 4]], count: 1 });
  });

  test("the audit log names the key that acted, even once it is revoked, and can be filtered", async () => {
    const server = await startServer(kind, { settings: { limits: { search_rows: 4 } } });
    const keys = [];
    for (const name of ["Billing 100%", "Shop"]) {
      const key = await server.ok("POST", "/v1/api-keys", { name, scopes: ["tenants:write"] });
      await server.ok("PUT", `/v1/tenants/t${keys.push(key)}`, {}, { token: key.key });
    }
    // An earlier release did not store the name.
    await server.db.updateTable("audit_log").set({ actor_name: null }).where("tenant", "=", "t2").execute();
    await server.advance(60);
    await server.ok("DELETE", `/v1/api-keys/${keys[0].id}`);

    async function entries(query: string) {
      const first = await server.ok("GET", `/v1/audit-log?${query}`);
      const rest = first.next_cursor && (await server.ok("GET", `/v1/audit-log?${query}&cursor=${first.next_cursor}`));
      expect(rest?.next_cursor ?? null).toBeNull();
      return [...first.data, ...(rest?.data ?? [])].map(({ action, actor_name }) => `${action} ${actor_name}`);
    }
    const [billing, shop] = ["tenant.created Billing 100%", "tenant.created Shop"];
    expect(await entries("action=tenant.")).toEqual([shop, billing]);
    expect(await entries("search=%25")).toEqual([billing]);
    expect(await entries("search=sHOP&tenant=t2")).toEqual([shop]);
    expect(await entries(`search=${keys[0].id}`)).toEqual(["api_key.revoked null", billing, "api_key.created null"]);
    const now = new Date(server.clock.now()).toISOString();
    expect(await entries(`since=${now}`)).toEqual(["api_key.revoked null"]);
    expect(await entries(`until=${now}&action=api_key.r`)).toEqual([]);
    const [{ id }] = (await server.ok("GET", "/v1/audit-log?tenant=t1")).data;
    expect(await entries(`id=${id}`)).toEqual([billing]);
    expect(await entries(`id=aud_${"9".repeat(15)}`)).toEqual([]);
  });

  test("the first run follows its steps, and has ended for good after one delivery", async () => {
    const server = await startServer(kind);
    const { url } = await startReceiver();
    expect(await firstRun(server)).toEqual({ tenant: null, endpoint_id: null, delivery_id: null });
    await server.ok("PUT", "/v1/tenants/acme");
    await server.publish();
    expect(await firstRun(server)).toEqual({ tenant: "acme", endpoint_id: null, delivery_id: null });
    const endpoint = await server.endpoint(url, { status: "paused" });
    await server.ok("PUT", "/v1/tenants/later");
    await server.ok("POST", `${endpoint.path}/test`);
    expect(await firstRun(server)).toEqual({ tenant: "acme", endpoint_id: endpoint.id, delivery_id: null });
    await server.publish();
    const [{ id }] = await server.deliveries(endpoint, "status=pending");
    expect(await firstRun(server)).toEqual({ tenant: "acme", endpoint_id: endpoint.id, delivery_id: id });

    await server.ok("PATCH", endpoint.path, { status: "active" });
    await server.settle();
    await server.ok("DELETE", "/v1/tenants/acme");
    expect(await firstRun(server)).toBeNull();
  });
});

test("an installation whose deliveries retention may have removed is past its first run", async () => {
  const server = await startServer("sqlite");
  await server.endpoint("https://example.com/", { status: "paused" });
  await server.advance(29 * DAY_SECONDS);
  expect(await firstRun(server)).not.toBeNull();
  await server.advance(DAY_SECONDS);
  expect(await firstRun(server)).toBeNull();
});

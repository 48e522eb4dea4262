import { expect, test } from "vitest";
import { eachStore, startReceiver } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { allPages, refusal, T, UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

eachStore((kind) => {
  test("paging gives each of 25 rows of one millisecond exactly once, while more arrive", async () => {
    const server = await sharedServer(kind);
    const { path } = await server.endpoint(UNUSED_URL, { status: "paused" });
    await server.endpoint(UNUSED_URL, { status: "paused" });
    await server.endpoint(UNUSED_URL, { status: "paused" });
    await server.publishMany(25);
    const lists = [
      `${T}/events?`,
      `${path}/deliveries?`,
      `${path}/deliveries?status=pending&`,
      `${T}/deliveries?`,
      `${T}/deliveries?status=pending&`,
    ];
    const expected = await Promise.all(lists.map(async (list) => (await server.ok("GET", `${list}limit=200`)).data));
    expect(expected.map((rows) => rows.length)).toEqual([25, 25, 25, 75, 75]);
    const firsts = await Promise.all(lists.map((list) => server.ok("GET", `${list}limit=2`)));
    for (const [index, list] of lists.entries()) {
      const rows = [...firsts[index].data];
      for (let cursor = firsts[index].next_cursor; cursor; ) {
        if (rows.length % 8 === 2) await server.publish();
        const page = await server.ok("GET", `${list}limit=2&cursor=${cursor}`);
        rows.push(...page.data);
        cursor = page.next_cursor;
      }
      expect(rows).toEqual(expected[index]);
    }
  });

  test("logs filter by status, type, event and time, and a delivery shows its past and coming attempts", async () => {
    const server = await sharedServer(kind);
    const receiver = await startReceiver(({ json }) => (json.type === "good" ? 200 : 500));
    const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [10, 10, 10], breaker: null } });
    const start = server.clock.now();
    const at = (seconds: number) => new Date(start + seconds * 1000).toISOString();
    for (const [id, type] of [
      ["dead", "bad"],
      ["delivered", "good"],
      ["pending", "bad"],
    ]) {
      await server.publish({ id, type });
      await server.settle();
      await server.advance(10);
    }
    const filters = {
      "": ["pending", "delivered", "dead"],
      "status=dead": ["dead"],
      "status=delivered": ["delivered"],
      "status=pending": ["pending"],
      "status=cancelled": [],
      "event_type=bad": ["pending", "dead"],
      "event_type=good&status=pending": [],
      "event_id=pending&status=pending": ["pending"],
      "event_id=dead&status=pending": [],
      "event_id=unknown": [],
      [`since=${at(10)}&until=${at(20)}`]: ["delivered"],
      [`status=pending&until=${at(20)}`]: [],
      [`status=pending&since=${at(20)}`]: ["pending"],
    };
    for (const [filter, ids] of Object.entries(filters)) {
      for (const base of [T, endpoint.path]) {
        const rows = await allPages(server, `${base}/deliveries?limit=1&${filter}`);
        expect(
          rows.map((row) => [row.event_id, row.status]),
          filter,
        ).toEqual(ids.map((id) => [id, id]));
      }
    }
    const events = async (filter: string) =>
      (await allPages(server, `${T}/events?limit=1&${filter}`)).map(({ id }) => id);
    expect(await events("type=bad")).toEqual(["pending", "dead"]);
    expect(await events(`since=${at(10)}&until=${at(20)}`)).toEqual(["delivered"]);

    const { deliveries } = await server.ok("GET", `${T}/events/pending`);
    expect(await server.ok("GET", `${T}/deliveries/${deliveries[0].id}`)).toMatchObject({
      endpoint_id: endpoint.id,
      attempt_count: 2,
      next_attempt_at: at(40),
      attempts: [20, 30].map((seconds, index) => ({ number: index + 1, attempted_at: at(seconds), http_status: 500 })),
      upcoming_attempts: [at(40), at(50)],
    });
    for (const query of [
      "cursor=junk",
      "limit=0",
      "limit=201",
      "limit=x",
      "since=yesterday",
      "status=lost",
      "page=2",
    ]) {
      expect(refusal(await server.call("GET", `${T}/deliveries?${query}`))).toEqual([422, query.split("=")[0]]);
    }
  });
});

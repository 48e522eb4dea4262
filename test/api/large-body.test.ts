import { expect, onTestFinished, test, vi } from "vitest";
import { readLargePublish } from "../../src/api/large-publish.js";
import { DEFAULT_LIMITS } from "../../src/domain/limits.js";
import { chargeTime } from "../../src/runtime/slices.js";
import { shareServer } from "../support/shared-server.js";
import { T } from "./calls.js";

const sharedServer = shareServer();

test("a large batch arrives whole, and its chunks are never joined in one go", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", T);
  const events = ["a", "é", "c"].map((id, n) => ({ tenant: "acme", id: `e${n}`, type: "a", data: id.repeat(500_000) }));
  const concat = vi.spyOn(Buffer, "concat");
  onTestFinished(() => concat.mockRestore());

  await server.ok("POST", "/v1/events/batch", { events });

  expect(concat.mock.results.filter(({ value }) => value.length > 1024 * 1024)).toHaveLength(0);
  for (const { id, data } of events) expect((await server.ok("GET", `${T}/events/${id}`)).data).toBe(data);
});

test("a queue of large batches for any tenant holds up neither a large event nor a smaller batch", async () => {
  const event = (items: number) => ({ tenant: "acme", type: "a", data: Array(items).fill([0]) });
  const finished: string[] = [];
  async function read(name: string, tenant: string | null, body: object) {
    const bytes = Buffer.from(JSON.stringify(body));
    await readLargePublish({ bytes, charset: null, tenant, limits: DEFAULT_LIMITS }, tenant);
    finished.push(name);
  }
  const readOthers = () => [
    read("event", "acme", { type: "a", data: event(150_000).data }),
    read("small batch", null, { events: [event(60_000)] }),
  ];
  const readBatch = () => read("large batch", null, { events: Array(3).fill(event(200_000)) });
  // Starts the threads.
  await Promise.all([readBatch(), ...readOthers()]);
  finished.length = 0;

  await Promise.all([...Array.from({ length: 8 }, readBatch), ...readOthers()]);
  expect(finished.slice(-4)).toEqual(Array(4).fill("large batch"));
});

test("a large body that is refused at once still counts toward the share of the tenant in its path", async () => {
  const server = await sharedServer("sqlite");
  await server.ok("PUT", "/v1/tenants/uploader");
  const body = JSON.stringify({ select: Array(500_000).fill(0) });
  const now = performance.now();
  const frozen = vi.spyOn(performance, "now").mockReturnValue(now);
  onTestFinished(() => frozen.mockRestore());
  chargeTime("a quiet neighbour", 0, now);

  for (let n = 0; n < 6; n++) {
    expect((await server.call("POST", "/v1/tenants/uploader/endpoints", body)).status).toBe(422);
  }
  expect(chargeTime("uploader", 0, now)).toBeGreaterThan(0);
});

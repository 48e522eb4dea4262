import { expect, onTestFinished, test, vi } from "vitest";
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

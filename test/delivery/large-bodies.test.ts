import { expect, test } from "vitest";
import { startServer } from "../support/harness.js";
import { startReceiver } from "../support/receiver.js";

test("an archie body keeps its form when it is large, and names only the changed fields that select keeps", async () => {
  const [server, selecting, whole] = await Promise.all([startServer("sqlite"), startReceiver(), startReceiver()]);
  await server.ok("PUT", "/v1/tenants/acme", { profile: "archie" });
  await server.endpoint(selecting.url, { select: ["total"] });
  await server.endpoint(whole.url);
  const data = `{"total": 1.50, "notes": "${"x".repeat(20_000)}"}`;
  const attributes = '{"changed_fields":["total","notes"]}';
  await server.ok("POST", "/v1/tenants/acme/events", `{"type":"a.update","data":${data},"attributes":${attributes}}`);
  const [[part], [all]] = await Promise.all([selecting.received(1), whole.received(1)]);
  expect(part.text).toContain('"data":{"total":1.5},"changed_fields":["total"]}');
  expect(all.text).toBe(JSON.stringify(all.json));
  expect(all.json).toMatchObject({ data: JSON.parse(data), changed_fields: ["total", "notes"] });
});

import { expect, test } from "vitest";
import { T, UNUSED_URL } from "../api/calls.js";
import { cliFixture } from "./setup.js";

const setup = cliFixture();

test("an event is found, explained, previewed and erased, and its text cannot control the terminal", async () => {
  const { server, run } = await setup();
  const endpoint = await server.endpoint(UNUSED_URL, { filter: { note: "urgent" } });
  const data = '{"id": 9007199254740993, "note": "\u009b2J"}';
  await server.ok("POST", `${T}/events`, `{"id": "wanted", "type": "order.paid", "data": ${data}}`);
  await server.publish({ id: "other" });

  const [listed, shown, asJson, previewed, counted] = await Promise.all([
    run(["events", "list", "acme", "--search", "740993"]),
    run(["events", "show", "acme", "wanted"]),
    run(["events", "show", "acme", "wanted", "--json"]),
    run(["endpoints", "preview", "acme", endpoint.id, "--event", "wanted", "--filter", "null"]),
    run(["endpoints", "match-count", "acme", "--filter", '{"data.note": 1}']),
  ]);
  expect(listed.stdout).toMatch(/^ID .*\nwanted .* order\.paid\n$/);
  expect(shown.stdout).toMatch(new RegExp(`${endpoint.id} +filtered .*note is `));
  expect(asJson.stdout).toContain("9007199254740993");
  expect(JSON.parse(asJson.stdout).routing).toMatchObject([{ endpoint_id: endpoint.id, reason: "filtered" }]);
  expect(previewed.stdout).toMatch(/^It would be sent\..*POST http:.*9007199254740993/s);
  expect(counted.stdout).toContain("Did you mean note?");
  expect(shown.stdout + previewed.stdout).not.toContain("\u009b");

  expect((await run(["events", "erase", "acme", "wanted", "--yes"])).stdout).toBe("Erased the payload of wanted.\n");
  expect((await server.ok("GET", `${T}/events/wanted`)).data).toBeNull();
});

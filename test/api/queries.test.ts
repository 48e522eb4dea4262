import { expect, test } from "vitest";
import { startServer } from "../support/harness.js";
import { refusal, T } from "./calls.js";

test("a number in a query that is not finite is refused by its name", async () => {
  const server = await startServer("sqlite");
  await server.ok("PUT", T);
  for (const path of ["/v1/tenants", `${T}/events`, `${T}/deliveries`]) {
    for (const limit of ["Infinity", "-Infinity", "1e999", "-1e999", "NaN"]) {
      expect(refusal(await server.call("GET", `${path}?limit=${limit}`)), limit).toEqual([422, "limit"]);
    }
  }
});

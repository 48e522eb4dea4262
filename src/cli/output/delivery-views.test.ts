import { expect, test } from "vitest";
import { deliveryDetails } from "./delivery-views.js";

test("a delivery shows the response headers of the last attempt that has any", () => {
  const attempts = [{ "x-try": "first" }, { "x-try": "second", server: "nginx" }, null].map((headers, index) => ({
    number: index + 1,
    attempted_at: "2030-01-01T00:00:00.000Z",
    response_headers: headers,
  }));
  const linesOf = (shown) => deliveryDetails({ created_at: null, next_attempt_at: null, attempts: shown });
  expect(linesOf(attempts).slice(-3)).toEqual(["Response headers of attempt 2:", "  x-try: second", "  server: nginx"]);
  expect(linesOf(attempts.slice(2)).join()).not.toContain("Response headers");
});

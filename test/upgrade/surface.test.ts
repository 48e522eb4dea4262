import { expect, test } from "vitest";
import { currentSurface, recordedSurface } from "../../scripts/surface.js";

test("no route, field, flag, setting or export that was ever public has disappeared", () => {
  const [current, recorded] = [currentSurface(), recordedSurface()];
  expect(recorded).toContain("route POST /v1/tenants/{tenant}/events is publishEvent");
  expect(recorded.filter((line) => !current.has(line))).toEqual([]);
});

test("all that is public now is on record (npm run surface adds it)", () => {
  const recorded = new Set(recordedSurface());
  expect([...currentSurface()].filter((line) => !recorded.has(line))).toEqual([]);
});

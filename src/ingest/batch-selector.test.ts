import { expect, test } from "vitest";
import { BatchSelector } from "./batch-selector.js";

/** A queue that always has `count` routed publishes, each for `fanOut` endpoints. */
function queueOf(tenant, count, fanOut) {
  const routed = { item: { input: {} }, row: { endpointKeys: Array(fanOut).fill(1), event: { data: "{}" } } };
  return { tenant, routedAt: (index) => (index < count ? routed : undefined) };
}

function tenantsOfCommits(queues, commits) {
  const selector = new BatchSelector();
  return Array.from({ length: commits }, () => [...new Set(selector.fill(queues).map(({ queue }) => queue.tenant))]);
}

test("a tenant that fills its part of each commit leaves every second one to a lighter tenant", () => {
  const commits = tenantsOfCommits([queueOf("heavy", 1000, 100), queueOf("light", 1, 1)], 4);
  expect(commits).toEqual([["heavy", "light"], ["light"], ["heavy", "light"], ["light"]]);
});

test("tenants that all fill their parts share every commit", () => {
  const commits = tenantsOfCommits([queueOf("a", 1000, 100), queueOf("b", 1000, 100)], 3);
  expect(commits).toEqual(Array(3).fill(["a", "b"]));
});

test("two heavy tenants that begin at different times come to share their commits", () => {
  const selector = new BatchSelector();
  const [a, b] = [queueOf("a", 1000, 100), queueOf("b", 1000, 100)];
  selector.fill([a]);
  const sizes = Array.from({ length: 4 }, () => selector.fill([a, b]).length);
  expect(sizes).toEqual([2, 4, 4, 4]);
});

test("a tenant's part of a commit is 4,000 deliveries alone, 500 beside a busy tenant, and 200 beside a quiet one", () => {
  const heavy = queueOf("heavy", 1000, 100);
  function partBeside(...others) {
    const selector = new BatchSelector();
    for (let commit = 0; commit < 40; commit++) selector.fill([heavy, ...others]);
    return selector.fill([heavy, ...others]).filter(({ queue }) => queue === heavy).length * 100;
  }
  const [busy, quiet] = [queueOf("busy", 1000, 100), queueOf("quiet", 1, 1)];
  expect([partBeside(), partBeside(busy), partBeside(quiet), partBeside(busy, quiet)]).toEqual([4000, 500, 200, 200]);
});

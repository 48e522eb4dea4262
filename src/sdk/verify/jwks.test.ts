import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { createVerifier, generateKeyPair, sign } from "./index.js";

const [first, second] = await Promise.all([generateKeyPair(), generateKeyPair()]);
const setOf = (...pairs) =>
  JSON.stringify({ keys: [{ kty: "RSA" }, null, ...pairs.flatMap((pair) => pair.jwks.keys)] });

async function start(options = {}) {
  const state = { time: 0, fetches: 0, answer: (response) => response.end(setOf(first)) };
  const server = createServer((_request, response) => {
    state.fetches++;
    state.answer(response);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/jwks.json`;
  const verifier = createVerifier({ profile: "oc", jwks: { url, ...options }, now: () => state.time });
  const outcome = async (pair) =>
    (await verifier.verify("{}", await sign("{}", { profile: "oc", ...pair }))).reason ?? "ok";
  return { state, outcome };
}

test("requests that arrive together share one fetch, and later ones use the cache", async () => {
  const { state, outcome } = await start();
  expect(await Promise.all([first, first, first].map(outcome))).toEqual(["ok", "ok", "ok"]);
  state.time += 599_000;
  expect([await outcome(first), state.fetches]).toEqual(["ok", 1]);
});

test("an unknown key id fetches again, but no more than once a cooldown", async () => {
  const { state, outcome } = await start();
  for (let n = 0; n < 20; n++) expect(await outcome({ ...second, keyId: `k${n}` })).toBe("unknown_key");
  state.answer = (response) => response.end(setOf(first, second));
  expect([await outcome(second), state.fetches]).toEqual(["unknown_key", 1]);
  state.time += 10_000;
  expect([await outcome(second), state.fetches]).toEqual(["ok", 2]);
});

test("a withdrawn key stops verifying when the set has aged", async () => {
  const { state, outcome } = await start();
  await outcome(first);
  state.answer = (response) => response.end(setOf(second));
  state.time += 600_000;
  expect(await outcome(first)).toBe("unknown_key");
});

test.each([
  ["an error", (response) => response.writeHead(500).end()],
  ["a page", (response) => response.end("<html>")],
  ["too much", (response) => response.end(" ".repeat(300_000) + setOf(first, second))],
  ["a closed socket", (response) => response.destroy()],
])("when the server gives %s, known keys serve for an hour and fetches stay bounded", async (_what, answer) => {
  const { state, outcome } = await start();
  await outcome(first);
  state.answer = answer;
  state.time += 600_000;
  expect([await outcome(first), await outcome(second), state.fetches]).toEqual(["ok", "keys_unavailable", 2]);
  state.time += 3_600_000;
  expect(await outcome(first)).toBe("keys_unavailable");
  state.answer = (response) => response.end(setOf(first));
  state.time += 10_000;
  expect(await outcome(first)).toBe("ok");
});

test("a server that never answers is given up on", async () => {
  const { state, outcome } = await start({ timeoutSeconds: 0.05 });
  state.answer = () => {};
  expect(await outcome(first)).toBe("keys_unavailable");
});

import { Worker } from "node:worker_threads";
import { expect, onTestFinished, test } from "vitest";
import { type Channel, openChannel } from "./channel.js";

/** Echoes each request, except "fail", which gets an error, and "exit" and "crash", which end the thread. */
const ECHO = `
  const { parentPort } = require("node:worker_threads");
  parentPort.on("message", (request) => {
    if (request === "exit") process.exit(3);
    if (request === "crash") throw new Error("crashed");
    parentPort.postMessage(request === "fail" ? { error: { code: "E", message: "failed" } } : { value: request });
  });`;

function openEcho(): Channel<string> {
  const channel = openChannel<string>(new Worker(ECHO, { eval: true, execArgv: [] }), {
    toError: ({ code, message }) => new Error(`${code}: ${message}`),
    onStop: (cause) => new Error(`stopped: ${cause}`),
  });
  onTestFinished(async () => void (await channel.terminate()));
  return channel;
}

function callAll(channel: Channel<string>, requests: string[]): Promise<string[]> {
  return Promise.all(requests.map((request) => channel.call<string>(request).catch((error: Error) => error.message)));
}

test("concurrent calls each get their own reply, and an error fails only its own call", async () => {
  expect(await callAll(openEcho(), ["a", "fail", "b"])).toEqual(["a", "E: failed", "b"]);
});

test.each([
  ["exit", "stopped: 3"],
  ["crash", "stopped: Error: crashed"],
])("every unanswered call is rejected when the worker ends by %s", async (request, message) => {
  expect(await callAll(openEcho(), [request, "a"])).toEqual([message, message]);
});

import { expect, test } from "vitest";
import { startReceiver } from "../support/harness.js";
import { cliFixture } from "./setup.js";

const setUp = cliFixture();

async function withThreeDead() {
  const [{ server, run, spawn }, receiver] = await Promise.all([setUp(), startReceiver(500)]);
  const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [] } });
  await server.publishMany(3);
  await server.settle();
  return { server, run, spawn, receiver, endpoint, command: ["catch-up", "acme", "--endpoint", endpoint.id] };
}

test("catch-up counts without sending, and exits with 0 only once every event has been delivered", async () => {
  const { run, receiver, command } = await withThreeDead();
  const counted = await run([...command, "--dry-run", "--include", "dead,missed", "--since", "2h"]);
  expect(counted).toMatchObject({ code: 0, stdout: "dead    3\nmissed  0\nWould send 3 events.\n" });
  expect(receiver.requests).toHaveLength(3);

  receiver.answer = ({ json }) => (json.data.n === 1 ? 500 : 200);
  const partly = await run(command);
  expect(partly).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("finished: 2 of 3 events delivered, 1 failed"),
  });
  expect(partly.stderr).toContain("--status dead");

  receiver.answer = 200;
  const rest = await run([...command, "--json"]);
  expect([rest.code, JSON.parse(rest.stdout)]).toMatchObject([0, { status: "finished", total: 1, delivered: 1 }]);
});

test("Ctrl-C leaves a catch-up running, and whoever follows it learns that it was cancelled", async () => {
  const { server, run, spawn, endpoint, command } = await withThreeDead();
  await server.ok("PATCH", endpoint.path, { status: "paused" });
  const starter = spawn([...command, "--json"]);
  await starter.printed(/The endpoint is paused/, "stderr");
  starter.child.kill("SIGINT");
  const { code, stdout } = await starter.exited;
  const task = JSON.parse(stdout);
  expect([code, task.status]).toEqual([1, "running"]);

  const follower = spawn(["catch-up", "acme", "--task", task.id]);
  await follower.printed(/Following/, "stderr");
  const cancelled = expect.stringContaining(`${task.id} is cancelled`);
  const [other, replay] = await Promise.all([run([...command, "--since", "1h"]), run(["replay", ...command.slice(1)])]);
  expect(other).toMatchObject({ code: 1, stderr: expect.stringContaining("--follow or --cancel") });
  expect(replay).toMatchObject({
    stdout: "Queued 0 deliveries.\n",
    stderr: expect.stringContaining(command.join(" ")),
  });
  const howToPause = expect.stringContaining("endpoints pause");
  expect(await run([...command, "--cancel"])).toMatchObject({ code: 0, stdout: cancelled, stderr: howToPause });
  expect(await follower.exited).toMatchObject({ code: 1, stdout: cancelled });
});

import { expect, test } from "vitest";
import { startReceiver, startServer, until } from "../../test/support/harness.js";

test("an idle lane is not released while it is being corrected for a clock that was ahead", async () => {
  const [server, receiver] = await Promise.all([
    startServer("sqlite", { settings: { laneIdleSeconds: 0 } }),
    startReceiver([429, { "retry-after": "45" }]),
  ]);
  await server.endpoint(receiver.url, { policy: { retry_schedule: [0], ordered: true } });
  await server.publish();
  await server.settle();
  await until(() => server.app.context.activity().lanes === 0);
  receiver.answer = 200;

  server.clock.step(-600_000);
  await server.settle();
  await server.advance(300);
  expect(receiver.requests).toHaveLength(2);
});

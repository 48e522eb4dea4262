import { expect, test } from "vitest";
import { startReceiver, startServer } from "../support/harness.js";

const MONTH_MS = 31 * 86_400_000;

test("a retry is not stranded when the clock steps ahead during its attempt, and is set back later", async () => {
  const [server, receiver] = [await startServer("sqlite"), await startReceiver("hang")];
  const endpoint = await server.endpoint(receiver.url, { policy: { retry_schedule: [60] } });
  await server.publish();
  await receiver.received(1);
  server.clock.step(MONTH_MS);
  receiver.release(500);
  await server.settle();
  await server.close();

  receiver.answer = 200;
  server.clock.step(-MONTH_MS);
  const restarted = await startServer(server.storage, { clock: server.clock });
  await restarted.settle();
  await restarted.advance(60);
  expect(await restarted.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 2 }]);
});

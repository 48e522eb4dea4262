import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { publish } from "./publisher.js";

const nextRequest = () => Buffer.from("POST / HTTP/1.1\r\nhost: bench\r\ncontent-length: 0\r\n\r\n");

async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  return server.address().port;
}

function answer(response, status, body) {
  response.statusCode = status;
  response.end(body);
}

test("a paced run goes on publishing while no request has been answered", async () => {
  const held = [];
  const port = await serve((_request, response) => {
    if (held.push(response) === 20) for (const each of held) answer(each, 202, "{}");
  });
  await publish({ port, connections: 2, requests: 20, perSecond: 2000, nextRequest });
  expect(held).toHaveLength(20);
});

test.each([
  [503, '{"code":"busy"}'],
  [202, '{"results":[{"error":{"code":"invalid"}}]}'],
])("an answer of %d %s fails the run, and is quoted", async (status, body) => {
  const port = await serve((_request, response) => answer(response, status, body));
  await expect(publish({ port, connections: 2, requests: 5, nextRequest })).rejects.toThrow(body);
});

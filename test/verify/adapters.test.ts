import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import Fastify from "fastify";
import { Hono } from "hono";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import {
  expressWebhook,
  fastifyWebhook,
  fetchWebhook,
  honoWebhook,
  nodeWebhook,
  sign,
} from "../../src/sdk/verify/index.js";

const secret = `whsec_${"A1b2".repeat(8)}`;
const body = '{ "total": 99.50, "note": "é😀" }';

const viaExpress = (parser) => (options, handler) =>
  express().use(parser).post("/hook", expressWebhook(options, handler));
const viaHono = (middleware) => (options, handler) =>
  getRequestListener(new Hono().use(middleware).post("/hook", honoWebhook(options, handler)).fetch, {
    overrideGlobalObjects: false,
  });

const streaming = {
  Express: viaExpress(express.urlencoded()),
  "node:http": nodeWebhook,
  Hono: viaHono((_context, next) => next()),
  Fetch: (options, handler) => getRequestListener(fetchWebhook(options, handler), { overrideGlobalObjects: false }),
  async Fastify(options, handler) {
    const app = Fastify().post("/other", async (request) => ({ parsed: request.body }));
    await app.register(fastifyWebhook(options, handler), { prefix: "/hook" }).ready();
    return app.routing;
  },
};

async function start(framework, options = {}, handler = vi.fn()) {
  const server = createServer(await framework({ secret, ...options }, handler)).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address();
  const post = async (sent = body, path = "/hook") => {
    const headers = await sign(body, { secret, id: "evt_1" });
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: "POST", body: sent, headers });
    return { status: response.status, text: await response.text() };
  };
  return { post, handler, port };
}

describe.each(Object.entries(streaming))("%s", (_name, framework) => {
  test("a signed event is handled once, and its copy is acknowledged", async () => {
    const { post, handler } = await start(framework);
    expect(await post()).toEqual({ status: 200, text: '{"received":true,"duplicate":false}' });
    expect(await post()).toEqual({ status: 200, text: '{"received":true,"duplicate":true}' });
    const delivery = expect.objectContaining({ id: "evt_1", body, request: expect.anything() });
    expect(handler).toHaveBeenCalledExactlyOnceWith(JSON.parse(body), delivery);
  });

  test("a tampered, empty or oversize body never reaches the handler", async () => {
    const { post, handler } = await start(framework, { maxBodyBytes: 100 });
    expect(await post(body.replace("99", "98"))).toEqual({
      status: 401,
      text: expect.stringContaining("bad_signature"),
    });
    expect((await post("")).status).toBe(401);
    expect(await post(" ".repeat(101))).toEqual({ status: 413, text: expect.stringContaining("maxBodyBytes") });
    expect(handler).not.toHaveBeenCalled();
  });

  test("a handler's failure is a 500, and the retry is handled", async () => {
    const quiet = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => quiet.mockRestore());
    const { post, handler } = await start(framework, {}, vi.fn().mockRejectedValueOnce(new Error("down")));
    expect([(await post()).status, (await post()).status]).toEqual([500, 200]);
    expect(handler).toHaveBeenCalledTimes(2);
  });

  test("an onRejected that throws, rejects or hangs leaves the answer 401", async () => {
    const logged = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    const onRejected = vi
      .fn(() => new Promise(() => {}))
      .mockImplementationOnce(() => JSON.parse("{"))
      .mockImplementationOnce(async () => JSON.parse("{"));
    const { post } = await start(framework, { onRejected });
    expect([(await post("1")).status, (await post("2")).status, (await post("3")).status]).toEqual([401, 401, 401]);
    expect(logged).toHaveBeenCalledTimes(2);
  });

  test("an upload that is cut short is a rejection, not a crash", async () => {
    const onRejected = vi.fn();
    const { port } = await start(framework, { onRejected });
    const head = "POST /hook HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 50\r\n\r\n";
    connect(port, "127.0.0.1").resume().end(`${head}{"a"`);
    await vi.waitFor(() =>
      expect(onRejected).toHaveBeenCalledWith(expect.objectContaining({ reason: "incomplete_body" })),
    );
  });
});

test.each([
  ["express.raw", viaExpress(express.raw({ type: "*/*" }))],
  ["express.text", viaExpress(express.text({ type: "*/*" }))],
  [
    "a rawBody hook",
    viaExpress(express.json({ verify: (request, _response, bytes) => Object.assign(request, { rawBody: bytes }) })),
  ],
  ["Hono middleware", viaHono((context, next) => context.req.json().then(next))],
])("a body that %s has kept is verified", async (_name, framework) => {
  expect((await (await start(framework)).post()).status).toBe(200);
});

test("behind express.json() it answers 500 and names the fix", async () => {
  const { post } = await start(viaExpress(express.json()));
  expect(await post()).toEqual({ status: 500, text: expect.stringContaining("before app.use(express.json())") });
});

test("Fastify's other routes still get parsed JSON", async () => {
  const { post } = await start(streaming.Fastify);
  expect((await post("[1.0]", "/other")).text).toBe('{"parsed":[1]}');
});

test("with the duplicate filter off, every copy is handled", async () => {
  const { post, handler } = await start(nodeWebhook, { duplicates: false });
  await post();
  await post();
  expect(handler).toHaveBeenCalledTimes(2);
});

test("options given as a function are read at the first request, not when the route loads", async () => {
  const setup = vi.fn(() => ({ secret }));
  const route = fetchWebhook(setup, () => {});
  expect(setup).not.toHaveBeenCalled();
  const request = new Request("http://localhost/", { method: "POST", body, headers: await sign(body, { secret }) });
  expect((await route(request)).status).toBe(200);
});

test("options that fail to load fail that request alone, and are loaded once for requests that come together", async () => {
  const setup = vi.fn(async () => ({ secret })).mockRejectedValueOnce(new Error("no vault"));
  const route = fetchWebhook(setup, () => {});
  const post = async () =>
    route(new Request("http://localhost/", { method: "POST", body, headers: await sign(body, { secret }) }));
  await expect(post()).rejects.toThrow("no vault");
  expect((await Promise.all([post(), post()])).map(({ status }) => status)).toEqual([200, 200]);
  expect(setup).toHaveBeenCalledTimes(2);
});

test("a listener does not reject when the application has answered first", async () => {
  let handled: Promise<void> | undefined;
  const framework = (options) => (request, response) => {
    handled = nodeWebhook(options, () => response.writeHead(503).end())(request, response);
  };
  expect((await (await start(framework)).post()).status).toBe(503);
  await expect(handled).resolves.toBeUndefined();
});

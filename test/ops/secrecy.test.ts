import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ADMIN_TOKEN, eachStore, startReceiver, startServer } from "../support/harness.js";
import { dumpTables, PERIOD, sweep } from "./support.js";

const PAYLOAD = "payload-4242424242424242";
const HEADER = "header-value-that-is-secret";
const PASSWORD = "url-password-that-is-secret";

/** The texts by which a secret could leak: itself, and its key in base64, base64url and hex. */
function spellings(secret) {
  const key = Buffer.from(secret.replace(/^whsec_/, ""), "base64");
  return [secret, key.toString("base64").slice(0, 24), key.toString("base64url").slice(0, 24), key.toString("hex")];
}

eachStore((kind) => {
  test("no secret is logged or stored in plain, and no payload is logged", async () => {
    const server = await startServer(kind, { settings: { logLevel: "trace" } });
    const receiver = await startReceiver(({ headers, response }) => {
      response.writeHead(500).end(`${headers["x-api-key"]} ${headers.authorization}`);
      return "hang";
    });
    const url = receiver.url.replace("//", `//user:${PASSWORD}@`);
    const endpoint = await server.endpoint(url, { headers: { "x-api-key": HEADER }, policy: { retry_schedule: [1] } });
    const { key } = await server.ok("POST", "/v1/api-keys", { scopes: ["events:write"] });
    const { token } = await server.ok("POST", "/v1/tenants/acme/portal-tokens", { role: "owner" });
    const { secret } = await server.ok("POST", `${endpoint.path}/rotate-secret`, {}, { token });
    await server.ok("POST", "/v1/signing-keys");
    const event = { id: "one", type: "order.paid", data: { card: PAYLOAD } };
    const events = "/v1/tenants/acme/events";
    await server.ok("POST", events, event, { token: key, headers: { "x-request-id": "traced-1" } });
    await server.settle();
    await server.advance(1);
    await server.ok("POST", `${endpoint.path}/test`, {}, { token });
    await server.ok("POST", `${endpoint.path}/replay`, {});
    await server.settle();

    const mistakes = [
      await server.call("POST", events, { ...event, data: [PAYLOAD] }),
      await server.call("POST", events, `{"type":"a","data":{"card":"${PAYLOAD}`),
      await server.call("GET", `/nowhere/${key}?token=${token}`),
      await server.call("GET", endpoint.path, undefined, { token: `${key}x` }),
      await server.call("PATCH", endpoint.path, { url, headers: { "x-api-key": `${HEADER}\r\n` }, unknown: secret }),
    ];
    expect(mistakes.map(({ status }) => status)).toEqual([409, 400, 404, 401, 422]);
    await server.ok("PATCH", endpoint.path, { url, headers: { "x-api-key": HEADER }, status: "paused" });
    await server.publish({ data: PAYLOAD });
    const tables = await dumpTables(server);
    const { dataDir, masterKey } = server.storage;
    // Reading a file that this process has locked would drop the lock, so that waits until the server has stopped.
    await sweep(server, PERIOD);
    const metrics = (await server.call("GET", "/metrics")).text;
    await server.close();
    const files = readdirSync(dataDir).map((name) => readFileSync(join(dataDir, name), "latin1"));
    const log = server.logs.join("");

    const basic = Buffer.from(`user:${PASSWORD}`).toString("base64");
    const keys = [endpoint.secret, secret, masterKey].flatMap(spellings);
    const secrets = [...keys, ADMIN_TOKEN, key, token, HEADER, PASSWORD, basic];
    const found = (text, needles) => needles.filter((needle) => text.includes(needle));
    expect(receiver.requests[0].headers).toMatchObject({ authorization: `Basic ${basic}`, "x-api-key": HEADER });
    expect(found(log + metrics, [...secrets, PAYLOAD])).toEqual([]);
    expect(found(tables + files.join(), [...secrets, PAYLOAD])).toEqual([PAYLOAD]);
    const lines = server.logs.map((line) => JSON.parse(line));
    expect(lines).toContainEqual(expect.objectContaining({ request_id: "traced-1", status: 202 }));
  });
});

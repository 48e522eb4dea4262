import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { request } from "undici";
import { expect, onTestFinished, test } from "vitest";
import { nodeSample } from "../../portal/src/endpoints/samples/node.js";
import { pythonSample } from "../../portal/src/endpoints/samples/python.js";
import { recipe } from "../../portal/src/endpoints/samples/recipe.js";
import { manualClock } from "../support/clock.js";
import { startReceiver, startServer, tempDir } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { SHORT_LIVED_FLAGS } from "../support/process.js";

/** Between them and the built-in ones, they use every option of a signature. */
const CUSTOM_PROFILES = {
  branded: { extends: "veacon", brand: "Acme" },
  quoted: {
    extends: "stripe",
    signature: {
      algorithm: "hmac-sha512",
      key: "base64",
      secret_prefix: "a.b/$\\'",
      signed: '{{"`$\\{timestamp}\n{body}\t{id}}}',
      encoding: "base64url",
      format: 'v=1; ts="{timestamp}"; sig="{signature}"',
      separator: "; ",
      id_header: "X-Id",
      timestamp_unit: "milliseconds",
    },
  },
  bare: {
    extends: "github",
    signature: { algorithm: "hmac-sha1", key: "hex", secret_prefix: "", encoding: "base64", format: null },
    secret: { alphabet: "hex" },
  },
  "shared-key": {
    extends: "standard-ed25519",
    envelope: { id: "{id}", for: [{ "the account": "{tenant}" }], data: "{data}" },
    signature: { key: "installation", key_id_header: "Key-Id", encoding: "base64url" },
  },
};

/*
 * Each launcher runs the samples unchanged, in one process, from a folder without packages. It only gives each its
 * secret, moves it from port 3000 to a free one on loopback, and prints that port.
 */
const NODE_LAUNCHER = `
import { Server } from "node:http";
const { listen } = Server.prototype;
console.log = () => {};
for (const [file, secret] of JSON.parse(process.argv[2])) {
  process.env.WEBHOOK_SECRET = secret;
  await new Promise((resolve, reject) => {
    Server.prototype.listen = function () {
      listen.call(this, 0, "127.0.0.1", () => process.stdout.write(this.address().port + "\\n", resolve));
    };
    import(file).catch(reject);
  });
}`;
const PYTHON_LAUNCHER = `
import json, os, socketserver, sys, threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer as Server
serve = Server.serve_forever
def bind(self):
    self.server_address = ("127.0.0.1", 0)
    socketserver.TCPServer.server_bind(self)
    print(self.server_address[1], flush=True)
Server.server_bind = bind
Server.serve_forever = lambda self: threading.Thread(target=serve, args=[self]).start()
BaseHTTPRequestHandler.log_message = lambda *args: None
for file, secret in json.loads(sys.argv[1]):
    os.environ["WEBHOOK_SECRET"] = secret
    exec(open(file).read(), {"print": lambda event: None})
threading.Event().wait()`;

const LANGUAGES = [
  { write: nodeSample, extension: "mjs", launcher: NODE_LAUNCHER, command: [process.execPath, ...SHORT_LIVED_FLAGS] },
  { write: pythonSample, extension: "py", launcher: PYTHON_LAUNCHER, command: ["python3"] },
];

/** Starts the sample of each endpoint, and resolves to their ports. */
async function startSamples({ write, extension, launcher, command: [program, ...flags] }, endpoints) {
  const folder = tempDir();
  function save(name, text) {
    writeFileSync(join(folder, `${name}.${extension}`), text);
    return join(folder, `${name}.${extension}`);
  }
  const files = endpoints.map(({ details, secret }, index) => [save(`sample${index}`, write(details)), secret ?? ""]);
  const args = [...flags, save("launcher", launcher), JSON.stringify(files)];
  const child = spawn(program, args, { env: { PATH: process.env.PATH }, stdio: ["ignore", "pipe", "inherit"] });
  const closed = once(child, "close");
  onTestFinished(() => child.kill("SIGKILL") && closed);
  const ports = [];
  for await (const line of createInterface(child.stdout)) if (ports.push(line) === files.length) break;
  expect(ports).toHaveLength(files.length);
  return ports;
}

async function statusFrom(port, { headers: { host, connection, "content-length": length, ...headers }, body }) {
  const response = await request(`http://127.0.0.1:${port}/`, { method: "POST", headers, body });
  await response.body.dump();
  return response.statusCode;
}

test(
  "each sample accepts real deliveries of every profile, and refuses forged ones",
  needs("python3:cryptography"),
  async () => {
    const clock = manualClock(Date.now() - 3_600_000);
    const server = await startServer("sqlite", { clock, settings: { profiles: CUSTOM_PROFILES } });
    const receiver = await startReceiver();
    const jwksUrl = `${server.url}/.well-known/jwks.json`;
    const profiles = (await server.ok("GET", "/v1/profiles")).data;
    const endpoints = [];
    for (const profile of profiles) {
      for (const tenant of [profile.name, `other-${profile.name}`]) {
        await server.ok("PUT", `/v1/tenants/${tenant}`, { profile: profile.name, attributes: { brand: "Acme" } });
        const endpoint = await server.endpoint(receiver.url + tenant, {}, tenant);
        const details = { profile, tenant, publicKey: endpoint.public_key, jwksUrl };
        if (tenant === profile.name) endpoints.push({ ...endpoint, details });
      }
    }

    async function deliver(prefix = "") {
      const tenants = profiles.map(({ name }) => prefix + name);
      const events = tenants.map((tenant) => ({ tenant, type: "orders.insert", data: { city: "Zürich", n: 1 } }));
      await server.ok("POST", "/v1/events/batch", { events });
      await server.settle();
      return tenants.map((tenant) => receiver.requests.findLast(({ path }) => path === `/${tenant}`));
    }

    const old = await deliver();
    await server.advance(3600);
    const [real, foreign] = [await deliver(), await deliver("other-")];
    for (const { path, details } of endpoints) {
      if (details.profile.key_source !== "installation")
        await server.ok("POST", `${path}/rotate-secret`, { grace_seconds: 60 });
    }
    const rotating = await deliver();

    for (const language of LANGUAGES) {
      for (const [index, port] of (await startSamples(language, endpoints)).entries()) {
        const { name, scheme } = endpoints[index].details.profile;
        const { headers, body, text } = real[index];
        const signature = scheme.header.toLowerCase();
        const statuses = {
          real: await statusFrom(port, real[index]),
          "during a rotation": await statusFrom(port, rotating[index]),
          "an hour old": await statusFrom(port, old[index]),
          "another tenant's": await statusFrom(port, foreign[index]),
          altered: await statusFrom(port, { headers, body: text.replace(/"n": ?1/, '"n":2') }),
          garbled: await statusFrom(port, {
            body,
            headers: { ...headers, [signature]: `${headers[signature].slice(0, -9)}é%` },
          }),
          unsigned: await statusFrom(port, { body, headers: {} }),
        };
        expect(statuses, `${name}.${language.extension}`).toEqual({
          real: 200,
          "during a rotation": 200,
          "an hour old": scheme.signed.includes("{timestamp}") ? 401 : 200,
          "another tenant's": 401,
          altered: 401,
          garbled: 401,
          unsigned: 401,
        });
      }
    }

    const stripe = endpoints.find(({ tenant }) => tenant === "stripe").details;
    expect(recipe(stripe).split("\n").slice(0, 5)).toEqual([
      "Header       Stripe-Signature: t={timestamp},v1={signature}",
      "Algorithm    HMAC-SHA256",
      "Key          the whole secret, as UTF-8",
      "Signed text  {timestamp}.{body}",
      "{timestamp}  the header Stripe-Signature, in Unix seconds",
    ]);
  },
);

// An egress client in a process of its own, which a test can leave without file descriptors. Commands come over IPC.
import { closeSync, openSync } from "node:fs";
import { systemClock } from "../../dist/domain/clock.js";
import { createAddressPolicy } from "../../dist/egress/address-policy.js";
import { createEgress } from "../../dist/egress/client.js";
import { createResolver } from "../../dist/egress/resolver.js";

const { proxyUrl = null, caFile = null, ...names } = JSON.parse(process.argv[2]);
const policy = createAddressPolicy(["127.0.0.0/8"]);
const resolver = createResolver(names);
const egress = createEgress({ clock: systemClock, policy, resolver, proxyUrl, caFile, dnsServers: [] });
const held = [];

const commands = {
  leave(free) {
    try {
      for (;;) held.push(openSync("/dev/null", "r"));
    } catch (error) {
      if (error.code !== "EMFILE") throw error;
    }
    for (const descriptor of held.splice(0, free)) closeSync(descriptor);
  },
  post(origin) {
    const request = { origin, path: "/", headers: [], body: Buffer.from("{}"), timeoutMs: 30_000, redact: [] };
    return new Promise((done) => egress.send({ ...request, stillWanted: () => true }, done));
  },
};
process.on("message", async ([name, argument]) => process.send((await commands[name](argument)) ?? null));

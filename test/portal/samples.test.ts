import { once } from "node:events";
import express from "express";
import { expect, onTestFinished, test } from "vitest";
import { nodeSample, recipe } from "../../portal/src/endpoints/verification.js";
import { expressWebhook } from "../../src/sdk/verify/index.js";
import { startServer } from "../support/harness.js";

test("the portal's Node.js sample accepts real deliveries of every profile, and refuses a wrong secret", async () => {
  const branded = { extends: "veacon", brand: "Acme" };
  const server = await startServer("sqlite", { settings: { profiles: { branded } } });
  const site = express();
  const listener = site.listen(0, "127.0.0.1");
  await once(listener, "listening");
  onTestFinished(() => void listener.close().closeAllConnections());
  const jwksUrl = `${server.url}/.well-known/jwks.json`;
  const profiles = (await server.ok("GET", "/v1/profiles")).data;

  async function deliver(tenant, profile, secret?) {
    await server.ok("PUT", `/v1/tenants/${tenant}`, { profile: profile.name, attributes: { brand: "Acme" } });
    const endpoint = await server.endpoint(
      `http://127.0.0.1:${listener.address().port}/${tenant}/webhooks`,
      {},
      tenant,
    );
    const sample = nodeSample({ profile, tenant, publicKey: endpoint.public_key, jwksUrl });
    const router = Object.assign(express.Router(), { listen() {} });
    site.use(`/${tenant}`, router);
    const run = new Function("express", "expressWebhook", "process", "console", sample.replace(/^import .*$/gm, ""));
    run(() => router, expressWebhook, { env: { WEBHOOK_SECRET: secret ?? endpoint.secret } }, { log() {} });
    await server.publish({ type: "orders.insert" }, tenant);
    await server.settle();
    return (await server.deliveries(endpoint))[0].http_status;
  }

  for (const profile of profiles) expect(await deliver(profile.name, profile), profile.name).toBe(200);
  const stripe = profiles.find(({ name }) => name === "stripe");
  expect(await deliver("wrong", stripe, "whsec_not_this_endpoints_secret")).toBe(401);
  expect(recipe({ profile: stripe, tenant: "acme", publicKey: null, jwksUrl }).split("\n").slice(0, 5)).toEqual([
    "Header       Stripe-Signature: t={timestamp},v1={signature}",
    "Algorithm    HMAC-SHA256",
    "Key          the whole secret, as UTF-8",
    "Signed text  {timestamp}.{body}",
    "{timestamp}  the header Stripe-Signature, in Unix seconds",
  ]);
});

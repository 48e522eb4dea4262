import { createHmac } from "node:crypto";
import { Agent } from "undici";
import type { Endpoints } from "./endpoints.js";
import { CONNECTIONS, type Job } from "./job.js";

const TIMEOUT_MS = 15_000;

/** Makes one attempt, signed as Standard Webhooks. It rejects unless the answer is 2xx, so that the queue retries. */
export function createDeliver(endpoints: Endpoints): (job: Job) => Promise<void> {
  const agent = new Agent({ connections: CONNECTIONS, headersTimeout: TIMEOUT_MS, bodyTimeout: TIMEOUT_MS });
  return async (job: Job): Promise<void> => {
    const { origin, path, key } = endpoints.get(job.endpoint);
    const body = Buffer.from(job.body);
    const timestamp = String(Math.floor(Date.now() / 1000));
    const signature = createHmac("sha256", key).update(`${job.id}.${timestamp}.`).update(body).digest("base64");
    const headers = {
      "content-type": "application/json",
      "webhook-id": job.id,
      "webhook-timestamp": timestamp,
      "webhook-signature": `v1,${signature}`,
    };
    const response = await agent.request({ origin, path, method: "POST", headers, body });
    await response.body.dump();
    if (response.statusCode > 299) throw new Error(`The receiver answered ${response.statusCode}.`);
  };
}

import { Queue, Worker } from "bullmq";
import { Redis } from "ioredis";
import { createDeliver } from "../common/deliver.js";
import { createEndpoints } from "../common/endpoints.js";
import { required } from "../common/environment.js";
import { serveFront } from "../common/front.js";
import { ATTEMPTS, CONNECTIONS, FIRST_RETRY_SECONDS, type Job, QUEUE } from "../common/job.js";

const endpoints = createEndpoints();
const deliver = createDeliver(endpoints);

/** Auto-pipelining sends the commands of one event loop iteration together, so that they share one Redis fsync. */
function connect(): Redis {
  return new Redis(required("STORE_URL"), { maxRetriesPerRequest: null, enableAutoPipelining: true });
}

const queue = new Queue<Job>(QUEUE, {
  connection: connect(),
  streams: { events: { maxLen: 100 } },
  defaultJobOptions: {
    attempts: ATTEMPTS,
    backoff: { type: "exponential", delay: FIRST_RETRY_SECONDS * 1000 },
    removeOnComplete: true,
  },
});
const worker = new Worker<Job>(QUEUE, (job) => deliver(job.data), { connection: connect(), concurrency: CONNECTIONS });
worker.on("error", console.error);
await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

function enqueue(jobs: Job[]): Promise<unknown> {
  const [only] = jobs;
  if (only && jobs.length === 1) return queue.add(QUEUE, only);
  return queue.addBulk(jobs.map((data) => ({ name: QUEUE, data })));
}

await serveFront({ endpoints, enqueue });

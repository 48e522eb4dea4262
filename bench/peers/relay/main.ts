import { createDeliver } from "../common/deliver.js";
import { createEndpoints } from "../common/endpoints.js";
import { serveFront } from "../common/front.js";
import { ATTEMPTS, CONNECTIONS, FIRST_RETRY_SECONDS, type Job } from "../common/job.js";

/** The relay has no store for a backlog, so it blocks publishers while this many deliveries are in flight. */
const MAX_IN_FLIGHT = 2 * CONNECTIONS;

const endpoints = createEndpoints();
const deliver = createDeliver(endpoints);
const blockedPublishers: (() => void)[] = [];
let inFlight = 0;

async function send(job: Job, attempt: number): Promise<void> {
  inFlight++;
  try {
    await deliver(job);
  } catch {
    if (attempt < ATTEMPTS) setTimeout(send, FIRST_RETRY_SECONDS * 1000 * 2 ** (attempt - 1), job, attempt + 1);
  }
  inFlight--;
  if (inFlight < MAX_IN_FLIGHT) blockedPublishers.shift()?.();
}

async function enqueue(jobs: Job[]): Promise<void> {
  if (inFlight >= MAX_IN_FLIGHT) await new Promise<void>((resolve) => blockedPublishers.push(resolve));
  for (const job of jobs) void send(job, 1);
}

await serveFront({ endpoints, enqueue });

import { createDeliver } from "../common/deliver.js";
import { createEndpoints } from "../common/endpoints.js";
import { serveFront } from "../common/front.js";
import { ATTEMPTS, CONNECTIONS, FIRST_RETRY_SECONDS, type Job } from "../common/job.js";

/** With no store to hold a backlog, the relay holds its publishers back once this many deliveries are under way. */
const MAX_UNDER_WAY = 2 * CONNECTIONS;

const endpoints = createEndpoints();
const deliver = createDeliver(endpoints);
const heldBack: (() => void)[] = [];
let underWay = 0;

async function send(job: Job, attempt: number): Promise<void> {
  underWay++;
  try {
    await deliver(job);
  } catch {
    if (attempt < ATTEMPTS) setTimeout(send, FIRST_RETRY_SECONDS * 1000 * 2 ** (attempt - 1), job, attempt + 1);
  }
  underWay--;
  if (underWay < MAX_UNDER_WAY) heldBack.shift()?.();
}

async function enqueue(jobs: Job[]): Promise<void> {
  if (underWay >= MAX_UNDER_WAY) await new Promise<void>((resolve) => heldBack.push(resolve));
  for (const job of jobs) void send(job, 1);
}

await serveFront({ endpoints, enqueue });

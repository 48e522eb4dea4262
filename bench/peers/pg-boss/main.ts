import PgBoss from "pg-boss";
import { createDeliver } from "../common/deliver.js";
import { createEndpoints } from "../common/endpoints.js";
import { required } from "../common/environment.js";
import { serveFront } from "../common/front.js";
import { ATTEMPTS, FIRST_RETRY_SECONDS, type Job, QUEUE } from "../common/job.js";

const LOOPS = 2;
const BATCH_SIZE = 500;
const POLL_MS = 500;

const endpoints = createEndpoints();
const deliver = createDeliver(endpoints);
const connectionString = required("STORE_URL");

// Two pools, so that waiting publishers do not hold up the fetches.
const consumer = new PgBoss({ connectionString, max: LOOPS + 2 });
const producer = new PgBoss({ connectionString, max: 16, supervise: false, schedule: false });
for (const boss of [consumer, producer]) await boss.on("error", console.error).start();
await consumer.createQueue(QUEUE, {
  name: QUEUE,
  retryLimit: ATTEMPTS - 1,
  retryDelay: FIRST_RETRY_SECONDS,
  retryBackoff: true,
});

const sleepers: (() => void)[] = [];
let publishes = 0;

/** `work()` polls at most twice a second and fails a batch as a whole. This loop wakes at once and fails jobs singly. */
async function consume(): Promise<never> {
  for (;;) {
    const before = publishes;
    const jobs = await consumer.fetch<Job>(QUEUE, { batchSize: BATCH_SIZE, priority: false });
    if (jobs.length > 0) await attempt(jobs);
    else if (publishes === before) await new Promise<void>((resolve) => sleepers.push(resolve));
  }
}

async function attempt(jobs: PgBoss.Job<Job>[]): Promise<void> {
  const delivered: string[] = [];
  const failed: string[] = [];
  await Promise.all(
    jobs.map(({ id, data }) =>
      deliver(data).then(
        () => delivered.push(id),
        () => failed.push(id),
      ),
    ),
  );
  if (delivered.length > 0) await consumer.complete(QUEUE, delivered);
  if (failed.length > 0) await consumer.fail(QUEUE, failed);
}

function wake(): void {
  sleepers.shift()?.();
}

async function enqueue(jobs: Job[]): Promise<void> {
  await producer.insert(jobs.map((data) => ({ name: QUEUE, data })));
  publishes++;
  wake();
}

setInterval(wake, POLL_MS);
for (let loop = 0; loop < LOOPS; loop++) void consume();
await serveFront({ endpoints, enqueue });

import { Logger, makeWorkerUtils, run } from "graphile-worker";
import { createDeliver } from "../common/deliver.js";
import { createEndpoints } from "../common/endpoints.js";
import { required } from "../common/environment.js";
import { serveFront } from "../common/front.js";
import { ATTEMPTS, CONNECTIONS, type Job, QUEUE } from "../common/job.js";

const endpoints = createEndpoints();
const deliver = createDeliver(endpoints);
const connectionString = required("STORE_URL");

/** The default logger prints a line for every job that completes. */
const logger = new Logger(() => (level: string, message: string): void => {
  if (level === "error") console.error(message);
});

await run({
  connectionString,
  logger,
  noHandleSignals: true,
  taskList: { [QUEUE]: (payload: unknown): Promise<void> => deliver(payload as Job) },
  parsedCronItems: [],
  preset: {
    worker: {
      concurrentJobs: CONNECTIONS,
      maxPoolSize: 8,
      pollInterval: 500,
      localQueue: { size: 500 },
      completeJobBatchDelay: 50,
      failJobBatchDelay: 50,
    },
  },
});

// A pool of its own, so that waiting publishers do not hold up the worker's fetches.
const producer = await makeWorkerUtils({ connectionString, logger, maxPoolSize: 8 });

function enqueue(jobs: Job[]): Promise<unknown> {
  return producer.addJobs(jobs.map((payload) => ({ identifier: QUEUE, payload, maxAttempts: ATTEMPTS })));
}

await serveFront({ endpoints, enqueue });

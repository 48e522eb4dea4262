import type { Sender } from "./contender.js";
import { type Endpoint, registerEndpoints } from "./endpoints.js";
import { type Sample, startMeter } from "./meter.js";
import { orderData } from "./payload.js";
import { publish } from "./publisher.js";
import { watchReceipts } from "./receipts.js";
import { createRequests } from "./requests.js";
import type { Scope } from "./scope.js";
import { type SinkOptions, startSink } from "./sink.js";
import type { Tally } from "./tally.js";

const PUBLISHERS = 64;
const SINK_CONNECTIONS = 128;
const WARM_UP_ROUNDS = 5;
/** V8 optimises a function after so many calls, not after so many seconds: a slow contender is given longer. */
const WARM_UP_DELIVERIES = 4000;

export interface LoadShape extends SinkOptions {
  fanOut: number;
  tenants?: number;
  eventBytes?: number;
  /** Events a request. */
  batch?: number;
  publishers?: number;
  /** Requests in flight to one tenant's endpoints. */
  connections?: number;
  profile?: string;
}

/** Tenants and endpoints on a sender, with the sink that they point at. Runs on one load follow one another. */
export interface Load {
  tenants: string[];
  endpoints: Endpoint[];
  /** Floods in rounds for this long or up to twice that, reaching every tenant, and learns the rate that sizes `flood`. */
  warmUp(seconds: number): Promise<void>;
  /** Closed loop: as many events as should take this long to deliver, as fast as they are accepted. */
  flood(seconds: number): Promise<Sample>;
  /** Open loop, at a fixed rate of events. */
  pace(perSecond: number, seconds: number): Promise<Sample>;
  /** Publishes without waiting for delivery. What it returns waits, and fails if any delivery is lost. */
  accumulate(events: number): Promise<() => Promise<void>>;
}

export async function createLoad(scope: Scope, sender: Sender, shape: LoadShape): Promise<Load> {
  const { fanOut, eventBytes = 1024, batch = 1, publishers = PUBLISHERS, connections = SINK_CONNECTIONS } = shape;
  const { api } = sender;
  const sink = await startSink(scope, shape);
  const plan = { tenants: shape.tenants ?? 1, fanOut, origins: sink.origins, connections, profile: shape.profile };
  const { tenants, endpoints } = await registerEndpoints(api, plan);
  const data = orderData(eventBytes);
  const receipts = watchReceipts({ sink, endpoints, fanOut, data });
  const request = createRequests({ api, tenants, data, batch });
  let eventsPerSecond = 0;

  const unlessCrashed = (work: Promise<void>): Promise<void> => Promise.race([sender.server.crashed, work]);

  async function send(events: number, perSecond?: number): Promise<Tally> {
    const tally = receipts.begin();
    const requests = Math.max(1, Math.ceil(events / batch));
    const nextRequest = (): Buffer => request(tally.issue);
    await unlessCrashed(publish({ port: api.port, connections: publishers, requests, perSecond, nextRequest }));
    return tally;
  }

  async function run(events: number, perSecond?: number): Promise<Sample> {
    const meter = startMeter(sender);
    const tally = await send(events, perSecond);
    await unlessCrashed(receipts.complete());
    return meter.read(tally.totals());
  }

  async function floodWith(events: number): Promise<Sample> {
    const sample = await run(Math.max(events, publishers * batch));
    eventsPerSecond = Math.max(eventsPerSecond, sample.perSecond / fanOut);
    return sample;
  }

  return {
    tenants,
    endpoints,
    async warmUp(seconds: number): Promise<void> {
      const startedAt = performance.now();
      let { deliveries } = await floodWith(tenants.length);
      do deliveries += (await floodWith((eventsPerSecond * seconds) / WARM_UP_ROUNDS)).deliveries;
      while (performance.now() - startedAt < seconds * (deliveries < WARM_UP_DELIVERIES ? 2000 : 1000));
    },
    flood: (seconds: number): Promise<Sample> => floodWith(eventsPerSecond * seconds),
    pace: (perSecond: number, seconds: number): Promise<Sample> => run(perSecond * seconds, perSecond / batch),
    async accumulate(events: number): Promise<() => Promise<void>> {
      await send(events);
      return () => unlessCrashed(receipts.complete());
    },
  };
}

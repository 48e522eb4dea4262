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
/** V8 optimises a function by call count, not by time, so a slow contender warms up longer to approach this count. */
const WARM_UP_DELIVERIES = 4000;

export interface LoadShape extends SinkOptions {
  fanOut: number;
  tenants?: number;
  eventBytes?: number;
  /** Events per request. */
  batch?: number;
  publishers?: number;
  /** The limit on concurrent requests to all of one tenant's endpoints. */
  connections?: number;
  profile?: string;
}

/** Tenants and endpoints on a sender, and the sink that receives their deliveries. Do not overlap runs on one load. */
export interface Load {
  tenants: string[];
  endpoints: Endpoint[];
  /**
   * Publishes to every tenant at full speed for `seconds`, or up to twice as long for a slow contender. It also
   * measures the rate from which `flood` calculates its number of events.
   */
  warmUp(seconds: number): Promise<void>;
  /** Closed loop: publishes as fast as events are accepted, and enough of them to take about `seconds` to deliver. */
  flood(seconds: number): Promise<Sample>;
  /** Open loop, at a fixed rate of events. */
  pace(perSecond: number, seconds: number): Promise<Sample>;
  /**
   * Publishes without waiting for delivery. Returns a function that waits for the deliveries, and rejects if one is
   * lost.
   */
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

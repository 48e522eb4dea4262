import { setTimeout as sleep } from "node:timers/promises";
import { Pool } from "undici";
import { repeat } from "../../harness/repeat.js";
import type { Scope } from "../../harness/scope.js";
import { type SinkOptions, startSink } from "../../harness/sink.js";

export const NOISY = "noisy";
export const TENANT_PATH = `/v1/tenants/${NOISY}`;
/** The default of `limits.endpoints_per_tenant`. */
export const MAX_ENDPOINTS = 200;

const MAX_TRIES = 5;

export interface Setup {
  port: number;
  adminToken: string;
  scale: number;
}

type Method = "GET" | "PUT" | "POST" | "PATCH" | "DELETE";
/** A Buffer is sent as it is, so that a large body can be built once. */
type Body = object | Buffer;

export interface Client {
  send(method: Method, path: string, body?: Body): Promise<{ status: number; body: Buffer }>;
  /** Like `send`, but returns the parsed body and rejects unless the status is 2xx. */
  call<Answer>(method: Method, path: string, body?: Body): Promise<Answer>;
}

export interface Receiver {
  url: string;
  received: number;
  lastBody: Buffer;
}

/** The tenant that makes the noise. As a client, it has the admin token, which no rate limit slows. */
export interface NoisyTenant extends Client {
  scope: Scope;
  /** Multiplies a count of seeded rows by `--scale`. */
  scaled(count: number): number;
  portal(role: "admin" | "viewer"): Promise<Client>;
  receiver(options?: SinkOptions): Promise<Receiver>;
  /** Creates endpoints for all events, and resolves to their paths. */
  endpoints(count: number, fields: (index: number) => { url: string } & Record<string, unknown>): Promise<string[]>;
  /** Publishes one event, and checks that it created this many deliveries. Resolves to the event's id. */
  publish(event: Body, deliveries: number): Promise<string>;
  /** Publishes the batch repeatedly, and checks each event's number of deliveries. Resolves to the number of events. */
  publishBatches(seconds: number, batch: Buffer, deliveries: number): Promise<number>;
}

export function eventOf(data: string): Buffer {
  return Buffer.from(`{"type":"order.paid","data":${data}}`);
}

export function batchOf(count: number, data: string): Buffer {
  const event = `{"tenant":"${NOISY}","type":"order.paid","data":${data}}`;
  return Buffer.from(`{"events":[${Array(count).fill(event).join(",")}]}`);
}

function createClient(pool: Pool, token: string): Client {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  const send: Client["send"] = async (method, path, given) => {
    const sent = Buffer.isBuffer(given) ? given : given && JSON.stringify(given);
    for (let tries = 1; ; tries++) {
      const { statusCode: status, body: stream } = await pool.request({ method, path, headers, body: sent });
      const body = Buffer.from(await stream.arrayBuffer());
      // After a server stall, requests paced under the rate limit arrive together and can exceed it. Retry those.
      const rateLimited = status === 429 && body.includes("portal_requests_per_second");
      if (!rateLimited || tries === MAX_TRIES) return { status, body };
      await sleep(1000);
    }
  };
  return {
    send,
    async call<Answer>(method: Method, path: string, sent?: Body): Promise<Answer> {
      const { status, body } = await send(method, path, sent);
      check(status < 300, `${method} ${path} answered ${status}: ${body.subarray(0, 500)}`);
      return (body.length === 0 ? undefined : JSON.parse(body.toString())) as Answer;
    },
  };
}

export async function createNoisyTenant(scope: Scope, { port, adminToken, scale }: Setup): Promise<NoisyTenant> {
  const pool = new Pool(`http://127.0.0.1:${port}`, { connections: 256, headersTimeout: 120_000 });
  scope.defer(() => pool.destroy());
  const admin = createClient(pool, adminToken);
  const { call } = admin;
  await call("PUT", TENANT_PATH, {});
  return {
    ...admin,
    scope,
    scaled: (count: number): number => Math.max(1, Math.round(count * scale)),
    async portal(role: "admin" | "viewer"): Promise<Client> {
      return createClient(
        pool,
        (await call<{ token: string }>("POST", `${TENANT_PATH}/portal-tokens`, { role })).token,
      );
    },
    async receiver(options?: SinkOptions): Promise<Receiver> {
      const sink = await startSink(scope, options);
      const receiver: Receiver = { url: `${sink.origins[0]}/`, received: 0, lastBody: Buffer.alloc(0) };
      sink.onRequest = (_head: string, body: Buffer): void => {
        receiver.received++;
        receiver.lastBody = body;
      };
      return receiver;
    },
    endpoints(count: number, fields: (index: number) => object): Promise<string[]> {
      const create = async (index: number): Promise<string> => {
        const { id } = await call<{ id: string }>("POST", `${TENANT_PATH}/endpoints`, {
          events: ["*"],
          ...fields(index),
        });
        return `${TENANT_PATH}/endpoints/${id}`;
      };
      return Promise.all(Array.from({ length: count }, (_, index) => create(index)));
    },
    async publish(event: Body, deliveries: number): Promise<string> {
      const answer = await call<{ id: string; deliveries: number }>("POST", `${TENANT_PATH}/events`, event);
      check(answer.deliveries === deliveries, `an event went to ${answer.deliveries} endpoints, not ${deliveries}`);
      return answer.id;
    },
    async publishBatches(seconds: number, batch: Buffer, deliveries: number): Promise<number> {
      let events = 0;
      await repeat(seconds, 1, async () => {
        const { results } = await call<{ results: { deliveries?: number }[] }>("POST", "/v1/events/batch", batch);
        const wrong = results.find((result) => result.deliveries !== deliveries);
        check(!wrong, `an event of a batch was answered ${JSON.stringify(wrong)}`);
        events += results.length;
      });
      return events;
    },
  };
}

export function check(holds: boolean, fault: string): asserts holds {
  if (!holds) throw new Error(`The noisy tenant's check failed: ${fault}.`);
}

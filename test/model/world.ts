import { createHmac } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { SMALL_POOL } from "../cluster/cluster.js";
import { manualClock } from "../support/clock.js";
import { type Server, startReceiver, startServer } from "../support/harness.js";
import type { Received, Receiver } from "../support/receiver.js";
import { lentStorage, newStorage, type StoreKind } from "../support/storage.js";
import {
  type Attempt,
  type Delivery,
  type EndpointModel,
  type Event,
  type Outcome,
  RETRY_AFTER_SECONDS,
  TIMEOUT_SECONDS,
} from "./model.js";
import { type Answer, TENANTS } from "./scenario.js";

/** How long the server may take to become idle, in real time. The limit only keeps a failing run from hanging. */
const IDLE_LIMIT_MS = 20_000;
/** How long an idle server still has to send an overdue delivery before the run fails. */
const GRACE_MS = 3000;
/** The run itself tells the server when to look for lanes to claim or release, so polling would only cost time. */
const POLL_SECONDS = 5;

const statusOf = ({ status, error }) => (error?.code === "expired" ? "expired" : status);

/** An endpoint of the real server, with its model and its receiver's behaviour. */
export interface Endpoint {
  name: string;
  id: string;
  path: string;
  secret: string;
  model: EndpointModel;
  answers: Answer[];
}

export interface OpenRequest {
  endpoint: Endpoint;
  attempt: Attempt;
  received: Received;
  /** The answer that it is about to get. */
  answer: Answer;
}

/**
 * A real server beside the model. The receiver holds each request until the model has judged it, and answers one at a
 * time while the server is idle, so that both see the same order of things and a seed repeats its run.
 */
export class World {
  /** The clock starts on a whole minute. Statistics are kept by the minute, so a seed would otherwise not repeat. */
  readonly clock = manualClock(Math.floor(Date.now() / 60_000) * 60_000);
  readonly endpoints: Endpoint[] = [];
  readonly events: Event[] = [];
  open: OpenRequest[] = [];
  /** What has happened, for the report of a failure. */
  readonly trace: string[] = [];
  /** Seconds of true time. */
  now = 0;
  clockWasWrong = false;
  server!: Server;
  receiver!: Receiver;
  readonly #storage: ReturnType<typeof newStorage>;
  readonly #laneIdleSeconds: number;
  #clockError = 0;
  #judged = 0;
  /** A released lane may have become due without the server being told. */
  #clockMoved = false;

  constructor(kind: StoreKind, laneIdleSeconds: number) {
    this.#storage = kind === "postgres" ? lentStorage() : newStorage(kind);
    this.#laneIdleSeconds = laneIdleSeconds;
  }

  async begin(): Promise<void> {
    this.receiver = await startReceiver("hang");
    await this.startServer();
    for (const tenant of TENANTS) await this.server.ok("PUT", `/v1/tenants/${tenant}`);
  }

  async startServer(): Promise<void> {
    const settings = { ...SMALL_POOL, laneIdleSeconds: this.#laneIdleSeconds, pollSeconds: POLL_SECONDS };
    this.server = await startServer(this.#storage, { clock: this.clock, settings });
  }

  async stopServer(): Promise<void> {
    await this.server.close();
    expect(this.server.logs.filter((line) => line.startsWith('{"level":"error"'))).toEqual([]);
    for (const { model } of this.endpoints) model.nodeStopped();
    this.open = [];
  }

  setClock(error: number): void {
    const step = error - this.#clockError;
    if (step === 0) return;
    this.#clockError = error;
    this.clockWasWrong = true;
    this.clock.step(step * 1000);
    this.#clockMoved = true;
    for (const { model } of this.endpoints) model.clockStepped(this.now, step < 0);
  }

  wait(seconds: number): void {
    this.now += seconds;
    this.clock.advance(seconds * 1000);
    this.#clockMoved = true;
    for (const { model } of this.endpoints) model.timePassed(this.now);
    for (const request of this.open) {
      if (this.now - request.attempt.startedAt >= TIMEOUT_SECONDS) this.#end(request, "timeout");
    }
  }

  answer(request: OpenRequest, status: number): void {
    request.received.response.writeHead(status, status === 429 ? { "retry-after": RETRY_AFTER_SECONDS } : {}).end();
    this.#end(request, status);
  }

  #end(request: OpenRequest, outcome: Outcome): void {
    const { endpoint, attempt } = request;
    this.trace.push(`    ${endpoint.name} ${attempt.delivery.event.id}: ${outcome}`);
    this.open = this.open.filter((each) => each !== request);
    endpoint.model.end(attempt, outcome, this.now);
  }

  /** Judges and answers requests until only those that hang are left. By then nothing may be overdue. */
  async settle(): Promise<void> {
    for (let deadline = Infinity; ; ) {
      await this.#untilIdle();
      await this.#passDeadlines();
      // Connections race each other, so the order of arrival would not repeat.
      const arrivals = this.receiver.requests.slice(this.#judged);
      const place = ({ path, headers }: Received) => `${path} ${headers["webhook-id"]}`;
      this.#judged += arrivals.length;
      for (const received of arrivals.sort((a, b) => place(a).localeCompare(place(b)))) this.#judge(received);

      const next = this.open.find((request) => request.answer !== "hang");
      if (next) {
        this.answer(next, next.answer as number);
        continue;
      }
      const overdue = this.endpoints.flatMap(({ name, model }) => {
        const delivery = model.overdue(this.now);
        return delivery ? `${name} ${delivery.event.id}` : [];
      });
      if (overdue.length === 0) return;
      deadline = Math.min(deadline, performance.now() + GRACE_MS);
      if (performance.now() > deadline) throw new Error(`Due, and not sent: ${overdue.join(", ")}`);
      await sleep(5);
    }
  }

  /** Until the server has nothing to do but wait for the receiver, and all its requests have arrived. */
  async #untilIdle(): Promise<void> {
    const { context } = this.server.app;
    if (this.#clockMoved || this.#laneIdleSeconds === 0) context.lanesChanged([]);
    this.#clockMoved = false;
    for (const deadline = performance.now() + IDLE_LIMIT_MS; ; await sleep(1)) {
      const activity = context.activity();
      const held = this.open.length + this.receiver.requests.length - this.#judged;
      if (!activity?.working && activity?.attemptsInFlight === held) return;
      if (performance.now() > deadline) {
        throw new Error(`The receiver holds ${held} requests, and the server stays at ${JSON.stringify(activity)}`);
      }
    }
  }

  /** Where a step of the clock allows either result, the model takes the server's. */
  async #passDeadlines(): Promise<void> {
    for (const endpoint of this.endpoints) {
      const { model } = endpoint;
      await this.#learnWhichExpired(endpoint);
      model.passDeadlines(this.now);
      if (model.mayBeDisabled) {
        model.mayBeDisabled = false;
        const { status } = await this.server.ok("GET", endpoint.path);
        if (status === "disabled" && model.status === "active") {
          model.disable(this.now);
          model.passDeadlines(this.now);
        }
      }
      await this.#learnWhichExpired(endpoint);
    }
  }

  async #learnWhichExpired(endpoint: Endpoint): Promise<void> {
    const doubtful = endpoint.model.mayHaveExpired.splice(0).filter(({ status }) => status === "pending");
    if (doubtful.length === 0) return;
    const pending = new Set((await this.server.deliveries(endpoint, "status=pending")).map((row) => row.event_id));
    for (const delivery of doubtful) if (!pending.has(delivery.event.id)) endpoint.model.markExpired(delivery);
  }

  #judge(received: Received): void {
    const { path, headers, text } = received;
    const endpoint = this.endpoints.find(({ name }) => path.startsWith(`/${name}/`)) as Endpoint;
    const { model, name, answers } = endpoint;
    const id = headers["webhook-id"] as string;
    this.trace.push(`    ${name} ${id} arrived`);

    const delivery = this.#deliveryOf(model, id);
    if (!delivery) throw new Error(`${name} got ${id}, which is not for it`);
    const reason = model.forbids(delivery, this.now);
    if (reason) throw new Error(`${name} got ${id}, although ${reason}`);
    expect(new URL(path, this.receiver.url).href, "the URL").toBe(model.url);
    const hmac = createHmac("sha256", Buffer.from(endpoint.secret.replace("whsec_", ""), "base64"));
    const signature = hmac.update(`${id}.${headers["webhook-timestamp"]}.`).update(received.body).digest("base64");
    expect(headers["webhook-signature"], "the signature").toBe(`v1,${signature}`);
    if (!delivery.isTest) {
      expect(received.json).toMatchObject({ id, type: delivery.event.type });
      expect(text.slice(text.indexOf('"data":')), "the payload").toBe(`"data":${delivery.event.data}}`);
    }

    const answer = answers.shift() as Answer;
    answers.push(answer);
    this.open.push({ endpoint, attempt: model.start(delivery, this.now), received, answer });
  }

  /** The server names a test's event, so the model learns its id from the first request. */
  #deliveryOf({ deliveries }: EndpointModel, id: string): Delivery | undefined {
    const unnamed = id.startsWith("evt_") && deliveries.find(({ event }) => event.id === "");
    const known = deliveries.find(({ event }) => event.id === id);
    if (known || !unnamed) return known;
    unnamed.event.id = id;
    return unnamed;
  }

  /** The API must show each endpoint's status, and each delivery's status and count of attempts, as the model has them. */
  async compareLogs(): Promise<void> {
    for (const { name, path, model } of this.endpoints) {
      expect((await this.server.ok("GET", path)).status, `the status of ${name}`).toBe(model.status);
      const logged: string[] = [];
      for (let query: string | null = ""; query !== null; ) {
        const page = await this.server.ok("GET", `${path}/deliveries?limit=200${query}`);
        logged.push(...page.data.map((row) => `${row.event_id} ${statusOf(row)} after ${row.attempt_count}`));
        query = page.next_cursor && `&cursor=${page.next_cursor}`;
      }
      const modelled = model.deliveries.map(
        ({ event, status, expired, attempts }) => `${event.id} ${expired ? "expired" : status} after ${attempts}`,
      );
      expect(logged.sort(), `the deliveries of ${name}`).toEqual(modelled.sort());
    }
  }
}

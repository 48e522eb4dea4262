import { expect } from "vitest";
import { Delivery, EndpointModel, type Event, TIMEOUT_SECONDS } from "./model.js";
import type { Command, NewEndpoint, Scenario } from "./scenario.js";
import type { Endpoint, World } from "./world.js";

const MAX_ENDPOINTS = 6;
/** Test events in flight for one endpoint. The server runs four at once, so none of these has to wait. */
const MAX_TESTS = 3;
/** After 12 hours the server trusts a wrong clock, and retention may delete history. A run stays well short of that. */
const MAX_RUN_SECONDS = 4 * 3600;
const COMMANDS_BETWEEN_COMPARISONS = 20;

type Of<Kind extends Command["kind"]> = Extract<Command, { kind: Kind }>;

function choose<T>(items: readonly T[], choice: number): T | undefined {
  return items[choice % items.length];
}

const eventJson = ({ id, type, data }: Event, more = "") => `{${more}"id":"${id}","type":"${type}","data":${data}}`;

/** Carries out each command on the server through its API, and on the model. It skips one that does not apply. */
function createPlayer(world: World) {
  const { endpoints, events, trace } = world;
  /** The requests for tests, each of which checks its own answer. */
  const tests: Promise<void>[] = [];
  let urls = 0;

  const live = () => endpoints.filter(({ model }) => model.status !== "revoked");
  const newUrl = (name: string) => `${world.receiver.url}${name}/${urls++}`;
  const tooManyTests = ({ model }: Endpoint) => model.pending.filter((each) => each.isTest).length >= MAX_TESTS;

  /** A command on an endpoint that has not been revoked. */
  function onEndpoint<C extends { endpoint: number }>(act: (endpoint: Endpoint, command: C) => Promise<void> | void) {
    return async (command: C) => {
      const endpoint = choose(live(), command.endpoint);
      if (!endpoint) return;
      trace.push(`    on ${endpoint.name}`);
      await act(endpoint, command);
    };
  }

  async function create({ tenant, events, policy, answers }: NewEndpoint) {
    if (endpoints.length === MAX_ENDPOINTS) return;
    const name = `${tenant}-${endpoints.length}`;
    trace.push(`    ${name} is ${JSON.stringify({ events, policy, answers })}`);
    const url = newUrl(name);
    const fields = { url, events, policy: { ...policy, timeout_seconds: TIMEOUT_SECONDS } };
    const { id, secret } = await world.server.ok("POST", `/v1/tenants/${tenant}/endpoints`, fields);
    const model = new EndpointModel({ tenant, url, events, policy }, world.clockWasWrong);
    endpoints.push({ name, id, path: `/v1/tenants/${tenant}/endpoints/${id}`, secret, model, answers: [...answers] });
  }

  /** Both tenants use the same ids, so that only the payload tells their events apart. */
  async function publish({ tenant, events: drafts }: Of<"publish">) {
    const first = events.filter((event) => event.tenant === tenant).length;
    const batch = drafts.map(({ type, payload }, index): Event => {
      const data = `{"tenant":"${tenant}", "n":${first + index},"value": ${payload}}`;
      return { tenant, id: `e${first + index}`, type, data, createdAt: world.clock.now() };
    });
    const expected = batch.map((event) => {
      const subscribers = endpoints.filter(({ model }) => model.wants(event));
      for (const { model } of subscribers) model.deliveries.push(new Delivery(event, world.now));
      return { id: event.id, deliveries: subscribers.length, duplicate: false };
    });
    events.push(...batch);
    const list = batch.map((event) => eventJson(event, `"tenant":"${tenant}",`));
    const results =
      batch.length === 1
        ? [await world.server.ok("POST", `/v1/tenants/${tenant}/events`, eventJson(batch[0]))]
        : (await world.server.ok("POST", "/v1/events/batch", `{"events":[${list}]}`)).results;
    expect(results).toMatchObject(expected);
  }

  async function publishAgain({ event: choice, altered }: Of<"publishAgain">) {
    const event = choose(events, choice);
    if (!event) return;
    const body = eventJson(altered ? { ...event, data: "{}" } : event);
    const answer = await world.server.call("POST", `/v1/tenants/${event.tenant}/events`, body);
    expect(answer).toMatchObject(altered ? { status: 409 } : { status: 200, body: { duplicate: true } });
  }

  async function replay({ delivery: choice }: Of<"replay">) {
    const all = endpoints.flatMap((endpoint) => endpoint.model.deliveries.map((delivery) => ({ endpoint, delivery })));
    // Half of all replays meet a delivery that is still pending, which is where the difficult cases are.
    const pending = all.filter(({ delivery }) => delivery.status === "pending");
    const chosen = (choice % 2 === 0 && choose(pending, choice / 2)) || choose(all, choice);
    if (chosen) await replayDelivery(chosen.endpoint, chosen.delivery);
  }

  async function replayDelivery(endpoint: Endpoint, delivery: Delivery) {
    const { model } = endpoint;
    // A retry that is due and waits for a slot may go out as well as the replay, or be replaced by it. Both are right.
    if (model.status === "active" && !model.isInFlight(delivery) && delivery.retry?.mayBeOver(world.now)) return;
    if (delivery.expired && model.isInFlight(delivery)) return;
    if (delivery.isTest && tooManyTests(endpoint)) return;
    if (delivery.isTest) await finishTests();
    trace.push(`    ${endpoint.name} ${delivery.event.id}`);
    const [logged] = await world.server.deliveries(endpoint, `event_id=${delivery.event.id}`);
    const answer = await world.server.call("POST", `/v1/tenants/${model.tenant}/deliveries/${logged?.id}/replay`);
    expect(answer.status, answer.text).toBe(model.status === "revoked" ? 409 : 202);
    if (model.status !== "revoked") model.replay(delivery, world.now);
  }

  async function replayRange({ path, model }: Endpoint, { status, since: choice }: Of<"replayRange">) {
    const since = choice === null ? undefined : choose(model.deliveries, choice)?.event.createdAt;
    const due = model.deliveries.filter(
      (each) => each.status === status && !each.isTest && each.event.createdAt >= (since ?? 0),
    );
    if (due.some((each) => model.isInFlight(each))) return;
    for (const delivery of due) model.replay(delivery, world.now);
    const body = { status, since: since && new Date(since).toISOString() };
    expect(await world.server.ok("POST", `${path}/replay`, body)).toEqual({ count: due.length });
  }

  /** The API answers only once the attempt has ended, so the run goes on as soon as the receiver has the request. */
  async function test(endpoint: Endpoint) {
    if (tooManyTests(endpoint)) return;
    const { model, path } = endpoint;
    const delivery = new Delivery(
      { tenant: model.tenant, id: "", type: "", data: null, createdAt: world.clock.now() },
      world.now,
    );
    model.deliveries.push(delivery);
    const arrived = world.receiver.received(world.receiver.requests.length + 1);
    const checked = world.server.call("POST", `${path}/test`, {}).then(({ status, body }) => {
      if (model.status === "revoked" && status === 409) return;
      expect({ status, body }).toMatchObject({
        status: 200,
        body: { event_id: delivery.event.id, status: delivery.status },
      });
    });
    tests.push(checked);
    await Promise.race([arrived, checked]);
  }

  /** Answers every test event that hangs. A server cannot stop while a call of the test route is waiting. */
  async function finishTests() {
    for (;;) {
      const request = world.open.find(({ attempt }) => attempt.delivery.isTest);
      if (!request) break;
      world.answer(request, 200);
      await world.settle();
    }
    await Promise.all(tests.splice(0));
  }

  async function interrupt({ request: choice, by, status }: Of<"interrupt">) {
    const request = choose(world.open, choice);
    if (!request || request.attempt.delivery.isTest || request.endpoint.model.status === "revoked") return;
    if (by === "replay") await replayDelivery(request.endpoint, request.attempt.delivery);
    else await commands[by]({ kind: by, endpoint: live().indexOf(request.endpoint) } as never);
    await world.settle();
    world.answer(request, status);
  }

  /** A change first ends what has waited too long, even if it is in flight. */
  async function patch({ path, model }: Endpoint, fields: object, change: () => void) {
    model.expire(world.now, () => true);
    change();
    await world.server.ok("PATCH", path, fields);
  }

  const commands: { [Kind in Command["kind"]]: (command: Of<Kind>) => Promise<void> | void } = {
    publish,
    publishAgain,
    replay,
    interrupt,
    create: ({ fields }) => create(fields),
    replayRange: onEndpoint(replayRange),
    test: onEndpoint(test),
    changeUrl: onEndpoint((endpoint) => {
      const url = newUrl(endpoint.name);
      return patch(endpoint, { url }, () => endpoint.model.changeUrl(url));
    }),
    subscribe: onEndpoint((endpoint, { events }) =>
      patch(endpoint, { events }, () => Object.assign(endpoint.model, { events })),
    ),
    changePolicy: onEndpoint((endpoint, { policy }) =>
      patch(endpoint, { policy }, () => endpoint.model.changePolicy(policy)),
    ),
    pause: onEndpoint((endpoint) => patch(endpoint, { status: "paused" }, () => endpoint.model.pause())),
    enable: onEndpoint((endpoint) => patch(endpoint, { status: "active" }, () => endpoint.model.enable())),
    revoke: onEndpoint(({ model, path }) => {
      model.revoke();
      return world.server.ok("DELETE", path);
    }),
    changeAnswers: onEndpoint((endpoint, { answers }) => {
      endpoint.answers = [...answers];
    }),
    answerHanging({ request: choice, status }) {
      const request = choose(world.open, choice);
      if (request) world.answer(request, status);
    },
    wait({ seconds }) {
      if (world.now < MAX_RUN_SECONDS) world.wait(seconds);
    },
    setClock: ({ error }) => world.setClock(error),
    async restart({ clockError }) {
      await finishTests();
      await world.stopServer();
      if (clockError !== null) world.setClock(clockError);
      await world.startServer();
    },
  };

  async function play(command: Command) {
    trace.push(`${world.now} s: ${JSON.stringify(command)}`);
    await commands[command.kind](command as never);
    await world.settle();
  }

  /** Every receiver recovers and every endpoint is enabled. All that is pending must then be delivered. */
  async function recover() {
    for (const endpoint of endpoints) endpoint.answers = [200];
    while (world.open.length > 0) await play({ kind: "answerHanging", request: 0, status: 200 });
    await finishTests();
    for (const [endpoint, { model }] of live().entries()) {
      if (model.policy.rate_per_second)
        await play({ kind: "changePolicy", endpoint, policy: { rate_per_second: null } });
      if (model.status !== "active") await play({ kind: "enable", endpoint });
    }
    // An hour is longer than any wait, even one that a clock step has stretched.
    trace.push(`${world.now} s: an hour passes`);
    world.wait(3600);
    await world.settle();
    expect(endpoints.flatMap(({ model }) => model.pending)).toEqual([]);
  }

  return { create, play, recover };
}

/** Throws at the first thing that the server does against the model. */
export async function playScenario(world: World, { endpoints, commands }: Scenario): Promise<void> {
  const player = createPlayer(world);
  for (const fields of endpoints) await player.create(fields);
  for (const [index, command] of commands.entries()) {
    await player.play(command);
    if ((index + 1) % COMMANDS_BETWEEN_COMPARISONS === 0) await world.compareLogs();
  }
  await player.recover();
  await world.compareLogs();
  await world.stopServer();
}

import { connect } from "node:net";
import { expect, test } from "vitest";
import { installedSource } from "../capture/sources.js";
import { resolvesTo } from "../support/egress.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { createDice, RUNS, SEED } from "./dice.js";
import { type Operation, operationsOf, resolved } from "./operations.js";
import { newRequest, type Request, send } from "./requests.js";
import { newWorld } from "./world.js";

const nameOf = ({ method, path }: Operation) => `${method} ${path}`;

/** Deletions come last, and longer paths first, so that an endpoint is deleted before its tenant. */
const orderOf = ({ method, path }: Operation) =>
  (method === "DELETE" ? (path.startsWith("/v1") ? 3000 : 2000) : 1000) - path.length;

/** A route with more parameters and fields is called more often. */
function callCountFor({ query, body }: Operation) {
  return 2 + 2 * Object.keys(query).length + 4 * Object.keys((body && resolved(body).properties) ?? {}).length;
}

function faultIn({ method }: Request, { status, type, text }: Awaited<ReturnType<typeof send>>) {
  if (status >= 500) return `answered ${status}`;
  if (method === "HEAD") return undefined;
  const body = type.includes("json") ? JSON.parse(text) : undefined;
  if (status < 400) return undefined;
  const problem = type.startsWith("application/problem+json") && body.status === status && body.code && body.detail;
  return problem ? undefined : `refused with ${status} and no problem details`;
}

eachStore((kind) => {
  const timeout = 60_000 + RUNS * 20_000;
  test(`odd requests to every route are answered or refused, and harm nothing (seed ${SEED})`, {
    timeout,
  }, async () => {
    const receiver = await startReceiver(({ path }) => (path.includes("fail") ? 500 : 200));
    const source = await installedSource(kind);
    const server = await startServer(kind, {
      // However a URL is mutated, no name is looked up and every connection goes to the receiver.
      resolver: resolvesTo("127.0.0.1"),
      connector: () => connect({ host: "127.0.0.1", port: receiver.port, noDelay: true }),
      settings: {
        compat: ["archie", "veacon", "oc"],
        sources: source.sources,
        limits: { portal_requests_per_second: 1000 },
      },
    });
    const operations = operationsOf(server).sort((a, b) => orderOf(a) - orderOf(b));
    const unreached = new Set(operations.map(nameOf));
    const statuses: Record<number, number> = {};
    const faults: string[] = [];

    for (let run = 0; run < RUNS; run++) {
      const world = await newWorld(server, source, receiver.url, `t${run}`);
      for (const operation of operations) {
        const dice = createDice(`${SEED} ${kind} ${run} ${nameOf(operation)}`);
        for (let call = 0; call < callCountFor(operation); call++) {
          const request = newRequest(dice, world, operation, run === 0 && call === 0);
          const fault = await send(new URL(server.url).port, request)
            .then((answer) => {
              statuses[answer.status] = (statuses[answer.status] ?? 0) + 1;
              if (answer.status < 400) unreached.delete(nameOf(operation));
              return faultIn(request, answer);
            })
            .catch(String);
          const { method, path, headers, body = "" } = request;
          const shown = [path, JSON.stringify(headers), String(body)].map((part) => part.slice(0, 500));
          if (fault) faults.push(`run ${run}: ${fault}: ${method} ${shown.join(" ")}`);
        }
        // Retries, pacing and the breaker then work on whatever was accepted.
        if (operation.path === "/v1/events/batch") await server.advance(30);
      }
    }
    if (process.env.FUZZ_RUNS) console.info(kind, `${operations.length} routes`, JSON.stringify(statuses));
    expect.soft(faults).toEqual([]);
    expect.soft([...unreached], "routes that never succeeded").toEqual([]);

    await server.endpoint(`${receiver.url}afterwards`, {}, "afterwards");
    await server.publish({}, "afterwards");
    await until(() => receiver.requests.some(({ path }) => path === "/afterwards"));
    await server.close();
    expect(server.logs.filter((line) => /^\{"level":"(error|fatal)"/.test(line))).toEqual([]);
  });
});

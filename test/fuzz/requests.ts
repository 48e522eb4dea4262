import { request as httpRequest, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import type { Dice } from "./dice.js";
import { mutate, ODD_HEADERS, oddBytes, oddCursor, oddNumber, oddText, toJson } from "./odd-values.js";
import type { Operation } from "./operations.js";
import { validValues } from "./valid-values.js";
import type { World } from "./world.js";

const HANG_MS = 40_000;

/** Like encodeURIComponent, but a lone surrogate becomes invalid UTF-8, as it does in a careless client. */
const encode = (value: string) => encodeURIComponent(value.toWellFormed()).replaceAll("%EF%BF%BD", "%ED%A0%80");
const headerText = (value: string) => value.replace(/[^\t -~\x80-\xff]/g, "\xff").slice(0, 4000);

/**
 * A source's URL bypasses the test's connector. So whatever text the URL has become, this makes it the name of a SQLite
 * file in the test's own directory, and the server can reach no other file and no host.
 */
function confineSource(body, { sourceDirectory }: World, isMutated: (url: string) => boolean) {
  if (typeof body?.url !== "string") return body;
  const name = isMutated(body.url) ? `${encode(body.url)}.db` : "stored.db";
  return { ...body, url: `sqlite:${sourceDirectory}/${name}` };
}

/** A valid request with up to two mutations. With `minimal` it has none, and only the required fields. */
export function newRequest(dice: Dice, world: World, operation: Operation, minimal: boolean) {
  const valid = validValues(dice, world, minimal);
  const segments = operation.path.split("/");
  const slots = [...segments.keys()].filter((at) => segments[at].startsWith("{"));
  for (const at of slots) {
    const ids = world.ids(operation)[segments[at - 1]];
    if (!ids) throw new Error(`Add what ${operation.path} names to world.ts.`);
    segments[at] = minimal ? ids[0] : dice.pick(ids);
  }
  const names = Object.keys(operation.query);
  const query = names
    .filter((name) => operation.required?.includes(name) || (name !== "cursor" && !minimal && dice.oneIn(3)))
    .map((name) => [name, String(valid(operation.query[name], name))]);
  const token = minimal || !dice.oneIn(3) ? world.rightToken(operation) : dice.pick(world.tokens);
  const headers: Record<string, string> = { "x-project-id": world.tenant, environment: "default" };
  if (token && !minimal && operation.path.startsWith("/api/auth") && dice.oneIn(3))
    headers.cookie = `veacon_session=${token}`;
  else if (token) headers.authorization = `Bearer ${token}`;
  let { method } = operation;
  let value = operation.body && valid(operation.body);
  const validUrl = value?.url;
  let damaged = false;

  function changeBody() {
    value = mutate(dice, value);
  }
  function changeId() {
    const at = dice.pick(slots);
    const odd = dice.oneIn(5) ? oddNumber(dice) : oddText(dice, segments[at]).slice(0, 1000);
    segments[at] = dice.oneIn(12) ? dice.pick(["%", "%ff", "%c0%80", "..", "a/b"]) : encode(odd);
  }
  function changeQuery() {
    const name = names.length === 0 || dice.oneIn(10) ? oddText(dice).slice(0, 300) : dice.pick(names);
    const good = names.includes(name) ? String(valid(operation.query[name], name)) : "";
    const at = query.findIndex(([each]) => each === name);
    if (at >= 0 && !dice.oneIn(5)) query.splice(at, 1);
    const odd = name === "cursor" ? oddCursor : oddNumber;
    query.push([name, dice.oneIn(2) ? odd(dice) : oddText(dice, good).slice(0, 1000)]);
  }
  function changeHeader() {
    const name = dice.pick(Object.keys(ODD_HEADERS));
    headers[name] = dice.oneIn(2) ? dice.pick(ODD_HEADERS[name]) : headerText(oddText(dice, headers[name]));
  }
  function changeAnything() {
    if (dice.oneIn(4)) changeQuery();
    else if (operation.body) damaged = true;
    else if (method === "GET") method = dice.pick(["HEAD", "OPTIONS"]);
    else changeBody();
  }
  const changes = [
    changeHeader,
    changeAnything,
    ...Array(slots.length).fill(changeId),
    ...Array(names.length).fill(changeQuery),
    ...Array(operation.body ? 8 : 0).fill(changeBody),
  ];
  for (let left = minimal ? 0 : dice.pick([0, 1, 1, 1, 2]); left > 0; left--) dice.pick(changes)();

  if (operation.path === "/v1/sources/{source}") {
    value = confineSource(value, world, (url) => url !== validUrl);
    damaged = false;
  }
  const body = value === undefined ? undefined : damaged ? oddBytes(dice, toJson(value)) : Buffer.from(toJson(value));
  if (body) Object.assign(headers, { "content-type": "application/json", ...headers, "content-length": body.length });
  const search = query.map((pair) => pair.map(encode).join("=")).join("&");
  return { method, path: segments.join("/") + (search && `?${search}`), headers, body };
}

export type Request = ReturnType<typeof newRequest>;

/** Sends to the server on loopback. The path is not parsed as a URL, so no mutation can change the host. */
export async function send(port: string, { body, ...options }: Request) {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const signal = AbortSignal.timeout(HANG_MS);
    httpRequest({ ...options, host: "127.0.0.1", port, signal }, resolve)
      .on("error", reject)
      .end(body);
  });
  return { status: response.statusCode ?? 0, type: response.headers["content-type"] ?? "", text: await text(response) };
}

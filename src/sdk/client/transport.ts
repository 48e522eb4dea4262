import { abortable } from "../abortable.js";
import { HookwrightError } from "./error.js";
import { exchange } from "./exchange.js";
import { idempotencyKeyOf, mergeHeaders } from "./headers.js";
import { OPERATIONS, type Operations } from "./operations.generated.js";
import { baseOf, bearer, type CallOptions, type ClientOptions, checkedNumber } from "./options.js";
import { writeJson } from "./raw-json.js";
import { nextWait, wait } from "./retry.js";

export type OperationId = keyof Operations;
export type AnswerOf<Id extends OperationId> = Operations[Id]["answer"];
export type QueryOf<Id extends OperationId> = Operations[Id]["query"];

export interface Parts<Id extends OperationId> {
  /** The path's parameters, in order. */
  path?: string[];
  query?: QueryOf<Id>;
  body?: Operations[Id]["body"];
  /** Set for a publish, which always carries a key. */
  idempotency?: { key: string | undefined };
  /** Names what is still to do in an answer, which is then asked for again while tries remain. */
  unfinished?(answer: AnswerOf<Id>): HookwrightError | undefined;
}

export type Call = <Id extends OperationId>(id: Id, parts: Parts<Id>, options?: CallOptions) => Promise<AnswerOf<Id>>;

/** These wait for a receiver, or for as many transactions as the period needs. */
const SLOW: OperationId[] = ["testEndpoint", "replayEndpoint"];

/** URL parsers resolve `.` and `..` however they are encoded, so such an id would name another route. */
function segment(name: string, value: string | undefined): string {
  if (typeof value !== "string" || /^\.{0,2}$/.test(value)) {
    throw new TypeError(`${name} must be a string, and cannot be empty, "." or "..".`);
  }
  return encodeURIComponent(value);
}

function target(template: string, path: string[], query: object): string {
  let next = 0;
  const filled = template.replace(/\{(\w+)\}/g, (_, name: string) => segment(name, path[next++]));
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null);
  const search = new URLSearchParams(
    given.map(([name, value]): [string, string] => [name, value instanceof Date ? value.toISOString() : String(value)]),
  );
  return given.length === 0 ? filled : `${filled}?${search}`;
}

export function createCall(client: ClientOptions): Call {
  const base = baseOf(client.url);
  const maxWaitSeconds = checkedNumber("maxWaitSeconds", client.maxWaitSeconds ?? 60);
  const send: typeof fetch = (url, init) => (client.fetch ?? fetch)(url, init);
  if (typeof client.token === "string") bearer(client.token);

  return async function call<Id extends OperationId>(id: Id, parts: Parts<Id>, options: CallOptions = {}) {
    const { method, path, answer, open } = OPERATIONS[id];
    const { idempotency, unfinished } = parts;
    const { signal, retries = client.retries ?? 3 } = options;
    const seconds = options.timeoutSeconds ?? client.timeoutSeconds ?? (SLOW.includes(id) ? 300 : 30);
    const timeoutSeconds = checkedNumber("timeoutSeconds", seconds);
    const policy = { retries: checkedNumber("retries", retries), maxWaitSeconds };
    const url = base + target(path, parts.path ?? [], parts.query ?? {});
    // Written once: a caller who changes the object meanwhile cannot make two tries differ.
    const body = parts.body === undefined ? undefined : writeJson(parts.body);
    const headers = mergeHeaders(client.headers, options.headers);
    const idempotencyKey = idempotency && idempotencyKeyOf(idempotency.key, headers);
    if (body !== undefined) headers.set("content-type", "application/json");
    if (idempotencyKey !== undefined) headers.set("idempotency-key", idempotencyKey);
    const repeatable = method === "GET" || method === "PUT" || idempotencyKey !== undefined;

    let partial: AnswerOf<Id> | undefined;
    for (let tries = 1; ; tries++) {
      const { token } = client;
      signal?.throwIfAborted();
      if (token && !open) {
        headers.set("authorization", bearer(typeof token === "string" ? token : await abortable(token(), signal)));
      }
      let error: HookwrightError | undefined;
      try {
        partial = (await exchange(send, {
          url,
          method,
          headers,
          body,
          answer,
          timeoutSeconds,
          signal,
        })) as AnswerOf<Id>;
        error = unfinished?.(partial);
        if (!error) return partial;
      } catch (thrown) {
        if (!(thrown instanceof HookwrightError)) throw thrown;
        error = thrown;
        error.idempotencyKey = idempotencyKey ?? null;
      }
      const pause = nextWait(policy, tries, { error, repeatable }, Math.random);
      if (pause !== null) await wait(pause, signal);
      else if (partial !== undefined) return partial;
      else throw error;
    }
  };
}

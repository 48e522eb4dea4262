import { abortable } from "../abortable.js";
import { HookwrightError } from "./error.js";
import { exchange } from "./exchange.js";
import { idempotencyKeyOf, mergeHeaders } from "./headers.js";
import { OPERATIONS, type Operations } from "./operations.generated.js";
import { baseUrlOf, bearer, type CallOptions, type ClientOptions, checkedNumber } from "./options.js";
import { writeJson } from "./raw-json.js";
import { nextWait, wait } from "./retry.js";

// Turns a call of an API operation into a request, and retries it. The methods in resources/ all go through this.

export type OperationId = keyof Operations;
export type AnswerOf<Id extends OperationId> = Operations[Id]["answer"];
export type QueryOf<Id extends OperationId> = Operations[Id]["query"];

export interface RequestParts<Id extends OperationId> {
  /** The path's parameters, in order. */
  path?: string[];
  query?: QueryOf<Id>;
  body?: Operations[Id]["body"];
  /** Set for a publish, which always carries a key. */
  idempotency?: { key: string | undefined };
  /**
   * For a successful response that is partly a transient failure, as a batch's can be: returns that failure. The
   * request is then retried. When the retries run out, the last response is returned.
   */
  retryableError?(answer: AnswerOf<Id>): HookwrightError | undefined;
}

export type Call = <Id extends OperationId>(
  id: Id,
  parts: RequestParts<Id>,
  options?: CallOptions,
) => Promise<AnswerOf<Id>>;

/** These get a longer default timeout: a test waits for the receiver, and the others may read many rows. */
const SLOW_OPERATIONS: OperationId[] = ["testEndpoint", "replayEndpoint", "catchUpEndpoint"];

/**
 * Refuses `.` and `..`: URL parsers resolve them even when percent-encoded, so the request would reach another route.
 */
function encodeSegment(name: string, value: string | undefined): string {
  if (typeof value !== "string" || /^\.{0,2}$/.test(value)) {
    throw new TypeError(`${name} must be a string, and cannot be empty, "." or "..".`);
  }
  return encodeURIComponent(value);
}

function pathAndQuery(template: string, path: string[], query: object): string {
  let next = 0;
  const filled = template.replace(/\{(\w+)\}/g, (_, name: string) => encodeSegment(name, path[next++]));
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null);
  const search = new URLSearchParams(
    given.map(([name, value]): [string, string] => [name, value instanceof Date ? value.toISOString() : String(value)]),
  );
  return given.length === 0 ? filled : `${filled}?${search}`;
}

export function createCall(client: ClientOptions): Call {
  const base = baseUrlOf(client.url);
  const maxWaitSeconds = checkedNumber("maxWaitSeconds", client.maxWaitSeconds ?? 60);
  const send: typeof fetch = (url, init) => (client.fetch ?? fetch)(url, init);
  if (typeof client.token === "string") bearer(client.token);

  return async function call<Id extends OperationId>(id: Id, parts: RequestParts<Id>, options: CallOptions = {}) {
    const { method, path, answer, open } = OPERATIONS[id];
    const { idempotency, retryableError } = parts;
    const { signal, retries = client.retries ?? 3 } = options;
    const seconds = options.timeoutSeconds ?? client.timeoutSeconds ?? (SLOW_OPERATIONS.includes(id) ? 300 : 30);
    const timeoutSeconds = checkedNumber("timeoutSeconds", seconds);
    const policy = { retries: checkedNumber("retries", retries), maxWaitSeconds };
    const url = base + pathAndQuery(path, parts.path ?? [], parts.query ?? {});
    // Serialized once, so that every try sends the same body even if the caller changes the object meanwhile.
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
        error = retryableError?.(partial);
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

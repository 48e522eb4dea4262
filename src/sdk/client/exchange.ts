import { abortable } from "../abortable.js";
import { HookwrightError, problemError } from "./error.js";
import { parseRetryAfter } from "./retry.js";
import type { Problem } from "./schemas.generated.js";
import { parseAnswer } from "./source-text.js";

/** One HTTP request, and the kind of response body that it expects. */
export interface Exchange {
  url: string;
  method: string;
  headers: Headers;
  body: string | undefined;
  answer: "json" | "text" | "none";
  timeoutSeconds: number;
  signal: AbortSignal | undefined;
}

function parsed(text: string): object | undefined {
  try {
    return parseAnswer(text);
  } catch {
    return undefined;
  }
}

/** Returns the body of a successful response. Throws a HookwrightError for any other. */
function interpret({ url, answer }: Exchange, { ok, status, headers }: Response, text: string): unknown {
  if (ok && answer === "text") return text;
  if (status === 204 && answer === "none") return undefined;
  const value = parsed(text);
  if (ok && value && answer === "json") return value;

  const retryAfterSeconds = parseRetryAfter(headers.get("retry-after"), Date.now());
  const problem = value as Problem | undefined;
  if (!ok && typeof problem?.code === "string" && typeof problem.detail === "string") {
    throw problemError({ ...problem, status }, retryAfterSeconds);
  }
  const location = headers.get("location");
  const what = location
    ? `a redirect to ${location}, which is not followed`
    : "something that Hookwright does not send";
  const message = `${new URL(url).origin} answered ${status} with ${what}. Check the URL, and any proxy before the server.`;
  throw new HookwrightError("unexpected_response", message, { status, retryAfterSeconds });
}

/**
 * Sends one request, with no retry. Redirects are not followed: one could turn a POST into a GET, whose success would
 * be mistaken for the POST's.
 */
export async function exchange(send: typeof fetch, request: Exchange): Promise<unknown> {
  const { url, method, headers, body, signal, timeoutSeconds } = request;
  signal?.throwIfAborted();
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = setTimeout(abort, timeoutSeconds * 1000);
  signal?.addEventListener("abort", abort);
  const init: RequestInit = { method, headers, body, redirect: "manual", signal: controller.signal };
  let response: Response;
  let text: string;
  try {
    response = await abortable(send(url, init), controller.signal);
    text = await abortable(response.text(), controller.signal);
  } catch (error) {
    signal?.throwIfAborted();
    const { origin } = new URL(url);
    if (controller.signal.aborted) {
      throw new HookwrightError("timeout", `${origin} did not answer within ${timeoutSeconds} seconds.`);
    }
    const cause = ((error as Error | undefined)?.cause ?? error) as (Error & { code?: string }) | undefined;
    const message = `The connection to ${origin} failed: ${cause?.message?.trim() || cause?.code || String(cause)}.`;
    throw new HookwrightError("connection_failed", message, { cause });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
  return interpret(request, response, text);
}

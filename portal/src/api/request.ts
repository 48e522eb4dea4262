import { stringify } from "../../../src/domain/json/write.js";
import type { ProblemDetails } from "../../../src/schemas/common.js";
import { currentSession, endSession } from "../shell/session.js";
import { readAnswer } from "./exact-json.js";
import { invalidField, Refusal } from "./refusal.js";

export interface Page<T> {
  data: T[];
  next_cursor: string | null;
}

export interface RequestOptions {
  /** Empty values are left out. */
  query?: Record<string, string | number | null | undefined>;
  body?: object;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** The members of the answer that keep their text, where those are not the usual ones. */
  exact?: readonly string[];
  /** In place of the session's. */
  token?: string;
}

const EXACT = ["filter", "schema", "example", "attributes"];
const MAX_PAGE = 200;

/** A path under /v1, with each value encoded. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** From the page's own address, so that it holds behind any prefix. */
export function serverUrl(relative: string): URL {
  return new URL(`../${relative}`, location.href);
}

function refusalOf(status: number, text: string): Refusal {
  try {
    const { code, detail, errors } = JSON.parse(text) as ProblemDetails;
    if (typeof detail === "string") return new Refusal(status, code, detail, errors);
  } catch {
    // A proxy's page, most likely.
  }
  return new Refusal(status, "unreadable", `The server answered ${status}. Try again in a moment.`);
}

export async function request<T>(method: string, target: string, options: RequestOptions = {}): Promise<T> {
  const { query = {}, body, signal, exact = EXACT, token = currentSession().token } = options;
  const url = serverUrl(`v1${target}`);
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, String(value));
  // No token has other characters, and fetch would throw on some of them.
  const bearer = token?.replace(/[^ -~]/g, "?");
  const headers = {
    ...options.headers,
    authorization: `Bearer ${bearer}`,
    ...(body && { "content-type": "application/json" }),
  };
  let response: Response;
  let text: string;
  try {
    response = await fetch(url, { method, headers, signal, body: body && stringify(body) });
    text = await response.text();
  } catch {
    throw new Refusal(0, "unreachable", "The server could not be reached. Check your connection, and try again.");
  }
  if (response.ok) return (text === "" ? null : readAnswer(text, exact)) as T;
  const refusal = refusalOf(response.status, text);
  if (response.status === 401) endSession(token, refusal.code === "token_expired" ? "expired" : "refused");
  throw refusal;
}

/** For lists that a limit keeps short. */
export async function requestAll<T>(target: string, options: RequestOptions): Promise<T[]> {
  const all: T[] = [];
  let cursor: string | null = null;
  do {
    const query: RequestOptions["query"] = { ...options.query, limit: MAX_PAGE, cursor };
    const page: Page<T> = await request("GET", target, { ...options, query });
    all.push(...page.data);
    cursor = page.next_cursor;
  } while (cursor);
  return all;
}

/** PUT both creates and changes, so a form that means to create looks first. */
export async function checkFree(target: string, field: string): Promise<void> {
  try {
    await request("GET", target);
  } catch (error) {
    if (error instanceof Refusal && error.status === 404) return;
    throw error;
  }
  throw invalidField(field, "is already in use");
}

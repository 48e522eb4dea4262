import { request as httpRequest, type IncomingHttpHeaders } from "node:http";
import { request as httpsRequest } from "node:https";
import type { TlsTrust } from "../remote/trust.js";

/** These headers belong to one connection rather than to the delivery, so they are not forwarded. */
const HOP_HEADERS = ["host", "connection", "keep-alive", "transfer-encoding", "te", "trailer", "upgrade", "expect"];
const TIMEOUT_MS = 60_000;

export interface ForwardTarget {
  url: string;
  trust: TlsTrust | undefined;
}

export interface Forwarded {
  status: number;
  /** Why the target did not respond, or null if it did. With an error, the status is 502. */
  error: string | null;
  retryAfter?: string;
}

/** Forwards a request with the same body and headers, so that its signature still verifies at the target. */
export function forward(
  { url, trust }: ForwardTarget,
  headers: IncomingHttpHeaders,
  body: Buffer,
  signal: AbortSignal,
): Promise<Forwarded> {
  const kept = Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_HEADERS.includes(name)));
  const send = url.startsWith("https:") ? httpsRequest : httpRequest;
  return new Promise((resolve) => {
    const request = send(
      url,
      { method: "POST", headers: kept, agent: false, timeout: TIMEOUT_MS, signal, ...trust },
      (response) => {
        resolve({ status: response.statusCode ?? 502, error: null, retryAfter: response.headers["retry-after"] });
        response.on("error", () => {}).resume();
      },
    );
    request.on("timeout", () => request.destroy(new Error("no answer came in time")));
    request.on("error", ({ message, code }: NodeJS.ErrnoException) =>
      resolve({ status: 502, error: message || `${code}` }),
    );
    request.end(body);
  });
}

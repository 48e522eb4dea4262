import type { Outcome } from "../domain/outcome.js";
import type { TlsIdentity } from "./tls-identity.js";

/** One POST to a receiver. */
export interface Request {
  /** `https://host:port`, as `URL.origin` gives it. */
  origin: string;
  /** The path and query, which are sent without any normalisation. */
  path: string;
  /** `[name, value, …]`, already validated. Includes `content-type`, and never `content-length` or `host`. */
  headers: string[];
  body: Buffer;
  /** The time limit for the whole request: DNS, connecting, sending and the response. */
  timeoutMs: number;
  /** Secrets to hide in the outcome's excerpt and error message, in case the receiver echoes them. */
  redact: readonly string[];
  /**
   * Called just before the request is written. If it returns false, nothing is sent and the error code is `aborted`.
   */
  stillWanted: () => boolean;
  /**
   * The endpoint's own client certificate and authorities, if it has any. The request shares connections and TLS
   * sessions only with requests that have the same origin and an equal identity.
   */
  tlsIdentity?: TlsIdentity;
}

/** The HTTP client for deliveries. `createEgress` in client.ts makes one. */
export interface Egress {
  /**
   * Sends one POST, and never throws: a failure is an `Outcome`. `done` is called exactly once, never synchronously,
   * and only when the request no longer occupies a socket.
   */
  send(request: Request, done: (outcome: Outcome) => void): void;
  /** Ends requests in flight with the code `aborted`, and closes every socket. */
  close(): Promise<void>;
}

import type { Outcome } from "../domain/outcome.js";
import type { TlsIdentity } from "./tls-identity.js";

export interface Request {
  /** `https://host:port`, as `URL.origin` gives it. */
  origin: string;
  /** Path and query, sent as they are. */
  path: string;
  /** `[name, value, …]`, already checked. Holds `content-type`, and never `content-length` or `host`. */
  headers: string[];
  body: Buffer;
  /** One deadline on the injected clock, for DNS, connecting, sending and the answer. */
  timeoutMs: number;
  /** Texts that must not appear in the excerpt or the error. */
  redact: readonly string[];
  /** Asked just before the request is written. False ends it with the code `aborted` and nothing sent. */
  stillWanted: () => boolean;
  /**
   * The endpoint's own client certificate and authorities, if it has any. The request shares connections and TLS
   * sessions only with requests that have the same origin and an equal identity.
   */
  tlsIdentity?: TlsIdentity;
}

export interface Egress {
  /**
   * POSTs once. `done` is called exactly once, never synchronously, and only when the request no longer
   * occupies a socket. Nothing is thrown.
   */
  send(request: Request, done: (outcome: Outcome) => void): void;
  /** Ends requests in flight with the code `aborted`, and closes every socket. */
  close(): Promise<void>;
}

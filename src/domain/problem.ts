export interface FieldError {
  /** Dotted, from the root of the input: `url`, `policy.breaker.failures`, `events.3.type`. */
  path: string;
  message: string;
}

export interface ProblemOptions {
  errors?: FieldError[];
  retryAfterSeconds?: number;
  cause?: unknown;
}

/** An error that the API's caller can act on. It is sent as RFC 9457 problem details. */
export class Problem extends Error {
  override readonly name = "Problem";
  readonly status: number;
  /** Stable across releases: programs branch on it. */
  readonly code: string;
  readonly errors: FieldError[] | undefined;
  readonly retryAfterSeconds: number | undefined;

  constructor(status: number, code: string, message: string, options: ProblemOptions = {}) {
    // A 4xx gets no stack trace. Nobody reads it, and capturing one is most of the cost of refusing a batch of 1,000.
    const { stackTraceLimit } = Error;
    if (status < 500) Reflect.set(Error, "stackTraceLimit", 0);
    super(message, { cause: options.cause });
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
    this.status = status;
    this.code = code;
    this.errors = options.errors;
    this.retryAfterSeconds = options.retryAfterSeconds;
  }
}

export function malformed(message: string): Problem {
  return new Problem(400, "malformed", message);
}

export function notFound(what: string): Problem {
  return new Problem(404, "not_found", `${what} was not found.`);
}

export function invalid(path: string, message: string, code = "invalid"): Problem {
  return new Problem(422, code, `${path}: ${message}`, { errors: [{ path, message }] });
}

export function tooLarge(path: string, message: string): Problem {
  return new Problem(413, "too_large", `${path}: ${message}`, { errors: [{ path, message }] });
}

export function unavailable(code: string, message: string, cause?: unknown): Problem {
  return new Problem(503, code, message, { retryAfterSeconds: 1, cause });
}

/** An expected failure of a command, such as a bad setting. The command line prints the message with no stack trace. */
export class StartupError extends Error {
  override readonly name = "StartupError";
}

import type { Dispatcher } from "undici";
import type { Clock } from "../domain/clock.js";
import type { AttemptError, Outcome } from "../domain/outcome.js";
import { Answer, isSuccess } from "./answer.js";
import type { Connection } from "./connection.js";
import { Dial } from "./dial.js";
import type { Request } from "./egress.js";
import { explain, failure } from "./failures.js";
import type { IdlePool } from "./idle-pool.js";
import type { Roll } from "./roll.js";

/** A body up to this size is read to its end, which is cheaper than a new connection. */
const MOST_DRAINED_BYTES = 64 * 1024;
/** How long a body may trail its headers, in real time. The outcome is known by then; only the excerpt gains. */
const BODY_GRACE_MS = 500;

/** What all the exchanges of one client share. */
export interface ExchangeContext {
  clock: Clock;
  idle: IdlePool;
  inFlight: Roll<Exchange>;
  connect(origin: string, dial: Dial): Promise<Connection>;
}

/**
 * One request, from `send` to `done`. It is its own undici handler, of the raw kind, which parses no headers.
 * The handlers only take notes, and the work happens a tick later: undici has one parser for all sockets, and
 * it must not be entered again from inside a handler.
 */
export class Exchange implements Dispatcher.DispatchHandler {
  /** On the roll of those in flight. */
  place = 0;
  private readonly context: ExchangeContext;
  private readonly request: Request;
  private readonly done: (outcome: Outcome) => void;
  private readonly cancelDeadline: () => void;
  private dial: Dial | null = null;
  private connection: Connection | null = null;
  private reused = false;
  private written = false;
  private answer: Answer | null = null;
  private error: AttemptError | null = null;
  private grace: NodeJS.Timeout | null = null;
  private reviewDue = false;
  private flushing = false;
  private finished = false;

  constructor(context: ExchangeContext, request: Request, done: (outcome: Outcome) => void) {
    this.context = context;
    this.request = request;
    this.done = done;
    this.cancelDeadline = context.clock.after(request.timeoutMs, () => this.finish(this.lateness()));
    context.inFlight.add(this);
  }

  start(): void {
    const connection = this.context.idle.take(this.request.origin);
    if (connection) this.post(connection, true);
    else this.connect();
  }

  /** Ends now. A status that has already come still decides. */
  abort(): void {
    this.finish(failure("aborted"));
  }

  onConnect(abort: (error?: Error) => void): void {
    if (this.finished || !this.request.stillWanted()) {
      this.error = failure("aborted");
      abort();
      return;
    }
    this.written = true;
    this.connection?.reader.reset();
  }

  onHeaders(status: number, rawHeaders: Buffer[]): boolean {
    this.answer = new Answer(status, rawHeaders);
    this.reviewSoon();
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.answer?.add(chunk);
    this.reviewSoon();
    return true;
  }

  onComplete(): void {
    if (this.answer) this.answer.complete = true;
    this.reviewSoon();
  }

  onError(error: Error): void {
    if (this.finished) return;
    this.error ??= explain(error);
    this.reviewSoon();
  }

  private connect(): void {
    this.dial = new Dial();
    this.context.connect(this.request.origin, this.dial).then(
      (connection) => {
        this.dial = null;
        if (this.finished) connection.destroy();
        else this.post(connection, false);
      },
      (error: unknown) => this.finish(explain(error)),
    );
  }

  private post(connection: Connection, reused: boolean): void {
    this.connection = connection;
    this.reused = reused;
    connection.post(this.request, this);
  }

  private reviewSoon(): void {
    if (this.reviewDue) return;
    this.reviewDue = true;
    process.nextTick(Exchange.review, this);
  }

  private static review(exchange: Exchange): void {
    exchange.reviewDue = false;
    if (exchange.finished) return;
    const { answer, error } = exchange;
    if (error) exchange.recover(error);
    else if (answer?.complete || (answer && answer.received > MOST_DRAINED_BYTES)) exchange.finishOnceSent();
    else exchange.grace ??= setTimeout(() => exchange.finishOnceSent(), BODY_GRACE_MS);
  }

  private recover(error: AttemptError): void {
    const reader = this.written ? this.connection?.reader : undefined;
    // The headers were malformed, too large or cut short, but the status line came.
    if (reader?.status) this.answer ??= new Answer(reader.status, []);
    // A kept-alive socket that dies without a word was most likely closed before the request reached it.
    const stale = this.reused && !reader?.heard && error.code !== "aborted";
    if (!stale) {
      this.finish(error);
      return;
    }
    this.connection?.destroy();
    this.connection = null;
    this.error = null;
    this.reused = false;
    this.written = false;
    this.connect();
  }

  /** A receiver may answer 2xx first and read afterwards. Closing the socket now would cut off its copy. */
  private finishOnceSent(): void {
    const socket = this.connection?.socket;
    if (!socket?.writable || socket.writableLength === 0 || !isSuccess(this.answer?.status ?? 0)) this.finish(null);
    else if (!this.flushing) {
      this.flushing = true;
      socket.write("", () => process.nextTick(() => this.finish(null)));
    }
  }

  private lateness(): AttemptError {
    if (this.dial?.heldUpByProxy) return failure("proxy_failed", "it could not be reached in time");
    if (this.dial) return failure(this.dial.resolving ? "dns_timeout" : "connect_timeout");
    return failure("timeout", `${this.request.timeoutMs / 1000} s`);
  }

  /** `error` counts only where no status came. */
  private finish(error: AttemptError | null): void {
    if (this.finished) return;
    this.finished = true;
    const { answer, connection, context } = this;
    this.cancelDeadline();
    if (this.grace) clearTimeout(this.grace);
    this.dial?.cancel();
    if (answer?.complete && connection?.reusable) context.idle.put(connection);
    else connection?.destroy();
    context.inFlight.delete(this);
    this.done(answer ? answer.toOutcome(this.request.redact, context.clock) : unanswered(error));
  }
}

export function unanswered(error: AttemptError | null): Outcome {
  return { httpStatus: null, error: error ?? failure("connection_closed"), excerpt: null, retryAfterMs: null };
}

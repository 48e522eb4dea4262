import type { Dispatcher } from "undici";
import type { Clock } from "../domain/clock.js";
import type { AttemptError, Outcome } from "../domain/outcome.js";
import { Answer, isSuccess } from "./answer.js";
import type { Connection } from "./connection.js";
import { Deadline } from "./deadline.js";
import { Dial } from "./dial.js";
import type { Request } from "./egress.js";
import { explain, failure, isOverload, systemCode } from "./failures.js";
import type { IdlePool } from "./idle-pool.js";
import type { Roll } from "./roll.js";
import { overloads } from "./shortage.js";
import { reuseKey } from "./tls-identity.js";

/** A body up to this size is read to its end, which is cheaper than a new connection. */
const MAX_DRAINED_BYTES = 64 * 1024;
/** How long a body may trail its headers, in real time. The outcome is known by then; only the excerpt gains. */
const BODY_GRACE_MS = 500;
/** A receiver may well close a connection on which we have been silent for this long. */
const LONG_STALL_MS = 1000;

/** What all the exchanges of one client share. */
export interface ExchangeContext {
  clock: Clock;
  idle: IdlePool;
  inFlight: Roll<Exchange>;
  connect(request: Request, dial: Dial): Promise<Connection>;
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
  private readonly deadline: Deadline;
  private dial: Dial | null = null;
  private connection: Connection | null = null;
  private reused = false;
  private written = false;
  private writtenLate = false;
  private freedSockets = false;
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
    this.deadline = new Deadline(context.clock, request.timeoutMs, () => this.finish(this.lateness()));
    context.inFlight.add(this);
  }

  start(): void {
    const connection = this.context.idle.take(reuseKey(this.request.origin, this.request.tlsIdentity));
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
    this.writtenLate = this.deadline.stalledMs >= LONG_STALL_MS;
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
    // If reading fails, the receiver may have the whole request, so this counts as an attempt.
    const reading = this.written && (error as NodeJS.ErrnoException).syscall === "read";
    this.error ??= reading && isOverload(error) ? failure("sender_error", systemCode(error)) : explain(error);
    this.reviewSoon();
  }

  private connect(): void {
    this.dial = new Dial();
    this.context.connect(this.request, this.dial).then(
      (connection) => {
        this.dial = null;
        if (this.finished) connection.destroy();
        else this.post(connection, false);
      },
      (error: unknown) => this.finished || this.recover(explain(error)),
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
    else if (answer?.complete || (answer && answer.received > MAX_DRAINED_BYTES)) exchange.finishOnceSent();
    else exchange.grace ??= setTimeout(() => exchange.finishOnceSent(), BODY_GRACE_MS);
  }

  private recover(error: AttemptError): void {
    const reader = this.written ? this.connection?.reader : undefined;
    // The headers were malformed, too large or cut short, but the status line came.
    if (reader?.status) this.answer ??= new Answer(reader.status, []);
    if (reader?.heard || error.code === "aborted") {
      this.finish(error);
    } else if (error.code === "sender_overloaded") {
      const freed = this.context.idle.closeAll();
      if (freed && !this.freedSockets) this.startAgain();
      else this.finish(error);
      this.freedSockets = true;
    } else if (this.reused) {
      // A kept-alive socket that dies without a word was most likely closed before the request reached it.
      this.startAgain();
    } else {
      const keptWaiting = this.written ? this.writtenLate : this.deadline.stalledMs >= LONG_STALL_MS;
      const ours = keptWaiting && error.code === "connection_closed";
      this.finish(ours ? failure("sender_overloaded", "it stalled while connecting") : error);
    }
  }

  /** Tries once more on a new connection, within the same deadline. */
  private startAgain(): void {
    if (!this.request.stillWanted()) {
      this.finish(failure("aborted"));
      return;
    }
    this.dial?.cancel();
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
    if (this.dial?.overload) return explain(this.dial.overload);
    if (this.dial?.heldUpByProxy) return failure("proxy_failed", "it could not be reached in time");
    if (this.dial) return failure(this.dial.resolving ? "dns_timeout" : "connect_timeout");
    return failure("timeout", `${this.request.timeoutMs / 1000} s`);
  }

  /** `error` counts only where no status came. */
  private finish(error: AttemptError | null): void {
    if (this.finished) return;
    this.finished = true;
    const { answer, connection, context } = this;
    this.deadline.cancel();
    if (this.grace) clearTimeout(this.grace);
    this.dial?.cancel();
    if (answer?.complete && connection?.reusable) context.idle.put(connection);
    else connection?.destroy();
    context.inFlight.delete(this);
    if (!answer && error?.code === "sender_overloaded") overloads.count++;
    this.done(answer ? answer.toOutcome(this.request.redact, context.clock) : unanswered(error));
  }
}

export function unanswered(error: AttemptError | null): Outcome {
  return { httpStatus: null, error: error ?? failure("connection_closed"), excerpt: null, retryAfterMs: null };
}

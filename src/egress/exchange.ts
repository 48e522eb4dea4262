import type { Dispatcher } from "undici";
import type { Clock } from "../domain/clock.js";
import type { AttemptError, Outcome } from "../domain/outcome.js";
import { CapturedResponse, isSuccess } from "./captured-response.js";
import type { Connection } from "./connection.js";
import { Deadline } from "./deadline.js";
import { Dial } from "./dial.js";
import type { Request } from "./egress.js";
import { failure, isOverload, systemCode, toFailure } from "./failures.js";
import type { IdlePool } from "./idle-pool.js";
import { overloads } from "./shortage.js";
import { reuseKey } from "./tls-identity.js";

/** A response body up to this size is read to its end, so that the connection can be reused. */
const MAX_DRAINED_BYTES = 64 * 1024;
/**
 * How long to wait for the body after the headers. The status has decided the outcome; the body adds only the excerpt.
 */
const BODY_GRACE_MS = 500;
/** If this process stalls for this long on a new connection, the receiver may reasonably close it as idle. */
const LONG_STALL_MS = 1000;

/** What all the exchanges of one client share. */
export interface ExchangeContext {
  clock: Clock;
  idle: IdlePool;
  inFlight: InFlightSet;
  connect(request: Request, dial: Dial): Promise<Connection>;
}

/**
 * One request and its response, from `Egress.send` to `done`.
 *
 * It is also the undici handler for the request, using the low-level interface that leaves headers unparsed. The `on…`
 * methods only record what happened, and `advance` acts on it a tick later. undici has one parser for all sockets,
 * which must not be re-entered from inside a handler.
 */
export class Exchange implements Dispatcher.DispatchHandler {
  /** This exchange's position in the `InFlightSet`, which maintains it. */
  inFlightIndex = 0;
  private readonly context: ExchangeContext;
  private readonly request: Request;
  private readonly done: (outcome: Outcome) => void;
  private readonly deadline: Deadline;
  private dial: Dial | null = null;
  private connection: Connection | null = null;
  /** Whether the connection came from the idle pool. */
  private reused = false;
  private written = false;
  /** Whether the process had stalled for `LONG_STALL_MS` before the request was written. */
  private stalledBeforeWrite = false;
  /** Whether idle connections were already closed to free resources for this request. That is tried only once. */
  private closedIdleSockets = false;
  private response: CapturedResponse | null = null;
  private error: AttemptError | null = null;
  private bodyTimer: NodeJS.Timeout | null = null;
  private advanceScheduled = false;
  private flushing = false;
  private finished = false;

  constructor(context: ExchangeContext, request: Request, done: (outcome: Outcome) => void) {
    this.context = context;
    this.request = request;
    this.done = done;
    this.deadline = new Deadline(context.clock, request.timeoutMs, () => this.finish(this.timeoutError()));
    context.inFlight.add(this);
  }

  start(): void {
    const connection = this.context.idle.take(reuseKey(this.request.origin, this.request.tlsIdentity));
    if (connection) this.post(connection, true);
    else this.connect();
  }

  /** Ends the request now. If a status has already arrived, the outcome is still based on it. */
  abort(): void {
    this.finish(failure("aborted"));
  }

  /** undici calls this just before it writes the request. */
  onConnect(abort: (error?: Error) => void): void {
    if (this.finished || !this.request.stillWanted()) {
      this.error = failure("aborted");
      abort();
      return;
    }
    this.written = true;
    this.stalledBeforeWrite = this.deadline.stalledMs >= LONG_STALL_MS;
    this.connection?.reader.reset();
  }

  onHeaders(status: number, rawHeaders: Buffer[]): boolean {
    this.response = new CapturedResponse(status, rawHeaders);
    this.scheduleAdvance();
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.response?.add(chunk);
    this.scheduleAdvance();
    return true;
  }

  onComplete(): void {
    if (this.response) this.response.complete = true;
    this.scheduleAdvance();
  }

  onError(error: Error): void {
    if (this.finished) return;
    // `sender_overloaded` is not counted as an attempt. If the shortage hit a read, though, the receiver may have the
    // whole request, so it is reported as `sender_error`, which is counted.
    const reading = this.written && (error as NodeJS.ErrnoException).syscall === "read";
    this.error ??= reading && isOverload(error) ? failure("sender_error", systemCode(error)) : toFailure(error);
    this.scheduleAdvance();
  }

  private connect(): void {
    this.dial = new Dial();
    this.context.connect(this.request, this.dial).then(
      (connection) => {
        this.dial = null;
        if (this.finished) connection.destroy();
        else this.post(connection, false);
      },
      (error: unknown) => this.finished || this.handleError(toFailure(error)),
    );
  }

  private post(connection: Connection, reused: boolean): void {
    this.connection = connection;
    this.reused = reused;
    connection.post(this.request, this);
  }

  private scheduleAdvance(): void {
    if (this.advanceScheduled) return;
    this.advanceScheduled = true;
    process.nextTick(Exchange.advance, this);
  }

  private static advance(exchange: Exchange): void {
    exchange.advanceScheduled = false;
    if (exchange.finished) return;
    const { response, error } = exchange;
    if (error) exchange.handleError(error);
    else if (response?.complete || (response && response.receivedBytes > MAX_DRAINED_BYTES)) exchange.finishOnceSent();
    else exchange.bodyTimer ??= setTimeout(() => exchange.finishOnceSent(), BODY_GRACE_MS);
  }

  /** After an error, either finishes or, where the receiver is unlikely to have seen the request, sends it again. */
  private handleError(error: AttemptError): void {
    const reader = this.written ? this.connection?.reader : undefined;
    // The headers were malformed, too large or cut short, but the status line arrived, and the status decides.
    if (reader?.status) this.response ??= new CapturedResponse(reader.status, []);
    if (reader?.responseStarted || error.code === "aborted") {
      this.finish(error);
    } else if (error.code === "sender_overloaded") {
      const freed = this.context.idle.closeAll();
      if (freed && !this.closedIdleSockets) this.retryOnNewConnection();
      else this.finish(error);
      this.closedIdleSockets = true;
    } else if (this.reused) {
      // A reused connection that fails before any response was most likely closed before the request reached it.
      this.retryOnNewConnection();
    } else {
      const stalled = this.written ? this.stalledBeforeWrite : this.deadline.stalledMs >= LONG_STALL_MS;
      const causedByStall = stalled && error.code === "connection_closed";
      this.finish(causedByStall ? failure("sender_overloaded", "it stalled while connecting") : error);
    }
  }

  /** Tries once more on a new connection, within the same deadline. */
  private retryOnNewConnection(): void {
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

  /**
   * Finishes, but after a 2xx only when the request has been written in full. A receiver may respond first and read
   * afterwards, and closing the socket early would truncate the body that it has accepted.
   */
  private finishOnceSent(): void {
    const socket = this.connection?.socket;
    if (!socket?.writable || socket.writableLength === 0 || !isSuccess(this.response?.status ?? 0)) this.finish(null);
    else if (!this.flushing) {
      this.flushing = true;
      socket.write("", () => process.nextTick(() => this.finish(null)));
    }
  }

  /** The error for a deadline that has passed, according to the stage that the request had reached. */
  private timeoutError(): AttemptError {
    if (this.dial?.overload) return toFailure(this.dial.overload);
    if (this.dial?.blockedOnProxy) return failure("proxy_failed", "it could not be reached in time");
    if (this.dial) return failure(this.dial.resolving ? "dns_timeout" : "connect_timeout");
    return failure("timeout", `${this.request.timeoutMs / 1000} s`);
  }

  /** Calls `done`. `error` is reported only if no status arrived. */
  private finish(error: AttemptError | null): void {
    if (this.finished) return;
    this.finished = true;
    const { response, connection, context } = this;
    this.deadline.cancel();
    if (this.bodyTimer) clearTimeout(this.bodyTimer);
    this.dial?.cancel();
    if (response?.complete && connection?.reusable) context.idle.put(connection);
    else connection?.destroy();
    context.inFlight.delete(this);
    if (!response && error?.code === "sender_overloaded") overloads.count++;
    this.done(response ? response.toOutcome(this.request.redact, context.clock) : outcomeWithoutResponse(error));
  }
}

export function outcomeWithoutResponse(error: AttemptError | null): Outcome {
  return { httpStatus: null, error: error ?? failure("connection_closed"), excerpt: null, retryAfterMs: null };
}

/**
 * The exchanges in flight, so that `Egress.close` can abort them. They come and go thousands of times a second. At that
 * rate a `Set` leaves behind a chain of discarded hash tables, which keeps finished exchanges and their payloads alive
 * until a full garbage collection. This is an array in which each exchange knows its own index.
 */
export class InFlightSet {
  readonly #members: Exchange[] = [];

  add(member: Exchange): void {
    member.inFlightIndex = this.#members.push(member) - 1;
  }

  /** `member` must be in the set. The last member moves into its place. */
  delete(member: Exchange): void {
    const last = this.#members.pop() as Exchange;
    if (last === member) return;
    last.inFlightIndex = member.inFlightIndex;
    this.#members[member.inFlightIndex] = last;
  }

  list(): Exchange[] {
    return [...this.#members];
  }
}

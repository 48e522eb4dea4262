import { parentPort, type Worker } from "node:worker_threads";

/*
 * Requests and replies between the main thread and a worker thread that owns a SQLite connection. better-sqlite3 is
 * synchronous, so both the store and SQLite capture sources run it in a worker to keep the event loop free.
 *
 * A worker answers every request before it reads the next, so replies arrive in request order and need no ids.
 */

/** An error thrown in the worker. It is sent as plain data because cloning an Error would drop its `code`. */
export interface WorkerError {
  code: string | undefined;
  message: string;
}

type Reply = { value: unknown } | { error: WorkerError };

export interface Channel<Request> {
  /** Sends a request and resolves to the worker's reply. The buffers in `transfer` are moved instead of copied. */
  call<T>(request: Request, transfer?: ArrayBuffer[]): Promise<T>;
  terminate(): Promise<unknown>;
}

export interface ChannelOptions {
  /** Builds the error that a call rejects with when its request threw in the worker. */
  toError(error: WorkerError): Error;
  /**
   * Called when the worker has crashed or exited, and twice if it did both. The channel must not be used afterwards.
   * Returns the error that the unanswered calls reject with.
   */
  onStop(cause: unknown): Error;
}

/** The main thread's end of the channel. */
export function openChannel<Request>(worker: Worker, { toError, onStop }: ChannelOptions): Channel<Request> {
  const unanswered: { resolve(value: unknown): void; reject(error: Error): void }[] = [];
  const stopped = (cause: unknown): void => {
    const error = onStop(cause);
    for (const { reject } of unanswered.splice(0)) reject(error);
  };
  worker.on("error", stopped).on("exit", stopped);
  worker.on("message", (reply: Reply) => {
    const caller = unanswered.shift();
    if ("error" in reply) caller?.reject(toError(reply.error));
    else caller?.resolve(reply.value);
  });
  return {
    call: <T>(request: Request, transfer?: ArrayBuffer[]) =>
      new Promise<T>((resolve, reject) => {
        worker.postMessage(request, transfer);
        unanswered.push({ resolve, reject });
      }),
    terminate: () => worker.terminate(),
  };
}

/**
 * The worker's end of the channel: replies to each request with what `handle` returns or throws.
 * `transferOf` lists the buffers to move back with the reply. Its `value` is undefined if `handle` threw.
 */
export function serveChannel<Request>(
  handle: (request: Request) => unknown,
  transferOf?: (request: Request, value: unknown) => ArrayBuffer[],
): void {
  parentPort?.on("message", (request: Request) => {
    let reply: Reply;
    try {
      reply = { value: handle(request) };
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      reply = { error: { code, message } };
    }
    parentPort?.postMessage(reply, transferOf?.(request, "value" in reply ? reply.value : undefined));
  });
}

/** A Buffer arrives from a worker as a plain Uint8Array. This makes the blobs in `rows` Buffers again, in place. */
export function restoreBuffers<Row>(rows: Row[]): Row[] {
  for (const row of rows as Record<string, unknown>[]) {
    for (const name in row) {
      const value = row[name];
      if (value instanceof Uint8Array) row[name] = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    }
  }
  return rows;
}

import { concat, utf8 } from "./bytes.js";
import { type Rejected, rejected } from "./result.js";

// Gets a request's body as the exact bytes that were signed, or explains how to stop a framework from parsing it.

export type RawBody = string | Uint8Array | ArrayBuffer;

/** The part of a Fetch `Request` or `Response` that holds its body. */
export interface FetchBody {
  bodyUsed: boolean;
  body: {
    getReader(): { read(): Promise<{ done: boolean; value?: Uint8Array | undefined }>; cancel(): Promise<void> };
  } | null;
}

export function parsedBody(advice: string): Rejected {
  return rejected(
    "parsed_body",
    `The body was already parsed or read, and the signature covers its raw bytes. ${advice}`,
  );
}

const RAW_BODY_ADVICE =
  'In Express, use express.raw({ type: "*/*" }) on this route, ahead of express.json(). In Fastify, add a content ' +
  'type parser with parseAs: "buffer". In Next.js and Hono, pass await request.text(); in a Next.js Pages API route, ' +
  "set bodyParser: false. expressWebhook, fastifyWebhook, fetchWebhook and honoWebhook read the raw body for you.";

/** Avoids `instanceof`, which fails on values from another realm, such as a test runner's sandbox. */
export function toBytes(body: unknown): Uint8Array | Rejected {
  if (typeof body === "string") return utf8(body);
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
  const kind = Object.prototype.toString.call(body);
  if (kind === "[object ArrayBuffer]") return new Uint8Array(body as ArrayBuffer);
  if (kind === "[object Promise]") return rejected("parsed_body", "The body is a promise. Await it first.");
  if (body === undefined || kind === "[object ReadableStream]") {
    return rejected(
      "parsed_body",
      `The body has not been read, and the signature covers its raw bytes. ${RAW_BODY_ADVICE}`,
    );
  }
  return parsedBody(RAW_BODY_ADVICE);
}

/** Stops reading as soon as the limit is passed. */
export async function readChunks(chunks: AsyncIterable<unknown>, maxBytes: number): Promise<Uint8Array | Rejected> {
  const kept: Uint8Array[] = [];
  let length = 0;
  try {
    for await (const chunk of chunks) {
      const bytes = toBytes(chunk);
      if ("ok" in bytes) return bytes;
      length += bytes.length;
      if (length > maxBytes) return rejected("body_too_large", `The body is over ${maxBytes} bytes (maxBodyBytes).`);
      kept.push(bytes);
    }
  } catch {
    return rejected("incomplete_body", "The connection ended before the body did.");
  }
  return concat(kept);
}

/** Uses a reader, because a `ReadableStream` is not async iterable in every runtime. */
async function* chunksOf({ body }: FetchBody): AsyncGenerator<unknown> {
  const reader = body?.getReader();
  if (!reader) return;
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    // Not awaited: cancelling one half of a cloned body settles only when the other half is cancelled too.
    reader.cancel().catch(() => undefined);
  }
}

export async function readFetchBody(message: FetchBody, maxBytes: number): Promise<Uint8Array | Rejected> {
  if (message.bodyUsed) return parsedBody("Verify before calling request.json(), or give other readers a clone().");
  return readChunks(chunksOf(message), maxBytes);
}

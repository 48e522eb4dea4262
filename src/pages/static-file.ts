/* How the portal and the API reference send their files: from memory, with an ETag and, where it helps, gzip. */
import { createHash } from "node:crypto";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { FastifyReply } from "fastify";

export const HTML = "text/html; charset=utf-8";
export const CSS = "text/css; charset=utf-8";
export const JAVASCRIPT = "text/javascript; charset=utf-8";

/** Route options for a page or file, none of which needs a credential. */
export const PUBLIC = { config: { access: "public" } } as const;

export interface StaticFile {
  type: string;
  body: Buffer;
  etag: string;
  /** The file's name holds a hash of its content, so a browser may cache it for ever. */
  immutable: boolean;
  /** Compresses the body on the first call, and keeps the result. Null for a file that is always sent as it is. */
  gzipped: (() => Promise<Buffer>) | null;
}

export function staticFile(
  type: string,
  content: Buffer | string,
  { immutable = false, compress = false }: { immutable?: boolean; compress?: boolean } = {},
): StaticFile {
  const body = typeof content === "string" ? Buffer.from(content) : content;
  const etag = `W/"${createHash("sha256").update(body).digest("base64url")}"`;
  let compressed: Promise<Buffer> | undefined;
  return { type, body, etag, immutable, gzipped: compress ? () => (compressed ??= promisify(gzip)(body)) : null };
}

export function securityHeaders(contentSecurityPolicy: string): Record<string, string> {
  return {
    "content-security-policy": contentSecurityPolicy,
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
  };
}

/** `gzip;q=0` means that the client refuses gzip. */
function acceptsGzip(header: string | undefined): boolean {
  return (header ?? "").split(",").some((item) => /^gzip\b(?!\s*;\s*q=0(\.0*)?$)/i.test(item.trim()));
}

export async function sendFile(reply: FastifyReply, file: StaticFile): Promise<FastifyReply> {
  const { headers } = reply.request;
  reply.headers({
    "cache-control": file.immutable ? "public, max-age=31536000, immutable" : "no-cache",
    etag: file.etag,
    vary: "accept-encoding",
  });
  if (headers["if-none-match"] === file.etag) return reply.code(304).send();
  reply.type(file.type);
  if (!file.gzipped || !acceptsGzip(headers["accept-encoding"])) return reply.send(file.body);
  return reply.header("content-encoding", "gzip").send(await file.gzipped());
}

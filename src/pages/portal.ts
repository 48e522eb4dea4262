import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { FastifyPluginAsync } from "fastify";
import { builtPath } from "../config/package.js";
import type { Settings } from "../config/settings.js";
import { HTML, loadPortalFiles, type PortalFile } from "./portal-files.js";

const BUILT = builtPath("portal");

const NOT_BUILT = `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">
<meta name="viewport" content="width=device-width, initial-scale=1"><title>The portal was not built</title>
<main><h1>The portal was not built</h1>
<p>The API is running, but this copy has no <code>dist/portal</code>. Run <code>npm run build</code> in it, and restart the server.</p></main></html>
`;

/** Opened on its own, an SVG is a document of this origin, where the portal keeps its token. */
const FILE_POLICY = "script-src 'none'; sandbox";

function pagePolicy(frameOrigins: readonly string[]): string {
  return [
    "default-src 'none'",
    ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
    "base-uri 'none'",
    "form-action 'none'",
    // No string can then become markup or code through the DOM.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
    `frame-ancestors ${frameOrigins.join(" ") || "'none'"}`,
  ].join("; ");
}

function takesGzip(header: string | undefined): boolean {
  return (header ?? "").split(",").some((item) => /^gzip\b(?!\s*;\s*q=0(\.0*)?$)/i.test(item.trim()));
}

/**
 * Serves the portal at /portal/. A logo that cannot be used throws here, before anything listens.
 * Every address in the pages and redirects is relative, so that a proxy may serve them under any prefix.
 */
export function portalPages(settings: Pick<Settings, "role" | "portal">, directory = BUILT): FastifyPluginAsync {
  if (settings.role === "worker") return async () => {};
  const files = loadPortalFiles(directory, settings.portal);
  const policy = pagePolicy(settings.portal.frameOrigins);
  const packed = new Map<PortalFile, Promise<Buffer>>();
  const open = { config: { access: "public" } } as const;

  function pack(file: PortalFile): Promise<Buffer> {
    const body = packed.get(file) ?? promisify(gzip)(file.body);
    packed.set(file, body);
    return body;
  }

  return async (app) => {
    for (const path of ["/", "/portal"]) app.get(path, open, (_request, reply) => reply.redirect("portal/"));

    app.get<{ Params: { "*": string } }>("/portal/*", open, async (request, reply) => {
      const path = request.params["*"];
      const file = files.get(path);
      if (!file && path !== "") return reply.callNotFound();
      reply.headers({
        "content-security-policy": path === "" ? policy : FILE_POLICY,
        "x-content-type-options": "nosniff",
        "referrer-policy": "no-referrer",
        "cache-control": file?.immutable ? "public, max-age=31536000, immutable" : "no-cache",
      });
      if (!file) return reply.code(503).type(HTML).send(Buffer.from(NOT_BUILT));
      reply.headers({ etag: file.etag, vary: "accept-encoding" });
      if (request.headers["if-none-match"] === file.etag) return reply.code(304).send();
      reply.type(file.type);
      if (!file.immutable || !takesGzip(request.headers["accept-encoding"])) return reply.send(file.body);
      return reply.header("content-encoding", "gzip").send(await pack(file));
    });
  };
}

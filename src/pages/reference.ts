import { createHash } from "node:crypto";
import type { FastifyInstance } from "fastify";
import type { ApiDocument } from "./reference-document.js";
import { renderReference } from "./reference-page.js";
import { STYLE } from "./reference-style.js";

const HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": [
    "default-src 'none'",
    `style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join("; "),
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-cache",
};

/** Serves `/docs`, which is rendered from this server's own routes when it is first asked for. */
export async function referencePage(app: FastifyInstance): Promise<void> {
  const open = { config: { access: "public" } } as const;
  let page: string | undefined;
  app.get("/docs", open, async (_request, reply) => {
    page ??= renderReference(app.swagger() as unknown as ApiDocument);
    return reply.headers(HEADERS).send(page);
  });
  app.get("/docs/", open, async (_request, reply) => reply.redirect("../docs"));
}

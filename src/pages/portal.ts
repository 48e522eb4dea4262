import type { FastifyPluginAsync } from "fastify";
import { builtPath } from "../config/package.js";
import type { Settings } from "../config/settings.js";
import { loadPortalFiles } from "./portal-files.js";
import { HTML, PUBLIC, securityHeaders, sendFile } from "./static-file.js";

const BUILD_DIRECTORY = builtPath("portal");

const NOT_BUILT_PAGE = `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">
<meta name="viewport" content="width=device-width, initial-scale=1"><title>The portal was not built</title>
<main><h1>The portal was not built</h1>
<p>The API is running, but this copy has no <code>dist/portal</code>. Run <code>npm run build</code> in it, and restart the server.</p></main></html>
`;

/**
 * The policy for every file but the page. An SVG logo that is opened directly is a document of this origin, so a script
 * in it could read the portal's token.
 */
const FILE_POLICY = "script-src 'none'; sandbox";

function pagePolicy(frameOrigins: readonly string[]): string {
  return [
    "default-src 'none'",
    ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
    "base-uri 'none'",
    "form-action 'none'",
    // With no Trusted Types policy allowed, the browser refuses any string given to innerHTML and the like.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
    `frame-ancestors ${frameOrigins.join(" ") || "'none'"}`,
  ].join("; ");
}

/**
 * Serves the portal at /portal/. Throws if the logo cannot be used, so that the server fails before it listens.
 * Every URL in the pages and redirects is relative, so that a proxy may serve them under any prefix.
 */
export function portalPages(
  settings: Pick<Settings, "role" | "portal">,
  directory = BUILD_DIRECTORY,
): FastifyPluginAsync {
  if (settings.role === "worker") return async () => {};
  const files = loadPortalFiles(directory, settings.portal);
  const policy = pagePolicy(settings.portal.frameOrigins);

  return async (app) => {
    for (const path of ["/", "/portal"]) app.get(path, PUBLIC, (_request, reply) => reply.redirect("portal/"));

    app.get<{ Params: { "*": string } }>("/portal/*", PUBLIC, async (request, reply) => {
      const path = request.params["*"];
      const file = files.get(path);
      if (!file && path !== "") return reply.callNotFound();
      reply.headers(securityHeaders(path === "" ? policy : FILE_POLICY));
      if (file) return sendFile(reply, file);
      return reply.code(503).header("cache-control", "no-cache").type(HTML).send(Buffer.from(NOT_BUILT_PAGE));
    });
  };
}

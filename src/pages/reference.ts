/*
 * The API reference at /docs. RapiDoc renders /openapi.json in the browser, and can send requests to this server.
 * scripts/copy-rapidoc.ts puts its bundle in dist/reference. Every URL here is relative, so that the page works behind
 * a proxy's path prefix.
 */
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { FastifyInstance } from "fastify";
import { builtPath } from "../config/package.js";
import { HTML, JAVASCRIPT, PUBLIC, type StaticFile, securityHeaders, sendFile, staticFile } from "./static-file.js";

/** Only the browser knows the path prefix. Without `server-url`, RapiDoc would send requests to the origin's root. */
const SCRIPT = `
const reference = document.querySelector("rapi-doc");
reference.setAttribute("server-url", new URL(".", location.href).href.slice(0, -1));
reference.setAttribute("spec-url", new URL("openapi.json", location.href).href);
`;

const STYLE = `
body { margin: 0; font-family: system-ui, sans-serif; }
rapi-doc { height: 100vh; }
rapi-doc:not(:defined) { display: none; }
rapi-doc::part(section-navbar-header) { background: var(--background); }
rapi-doc::part(section-main-content) { padding-inline: clamp(0px, 2vw, 32px); }
a { color: inherit; }
li { margin-block: 0.5em; font-size: 14px; line-height: 1.5; }
`;

/**
 * `fill-request-fields-with-example` is off because the body's editor is behind a tab. With it on, TRY would send
 * made-up values that the user has not seen, and a PATCH would store them.
 */
const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Hookwright API</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<script type="module" src="docs/rapidoc.js"></script>
</head>
<body>
<rapi-doc render-style="focused" color-scheme="system" theme="#4f46e5" show-header="false" show-components="true"
  show-method-in-nav-bar="as-colored-text" nav-item-overflow="wrap" sort-endpoints-by="none"
  schema-style="table" default-schema-tab="schema" schema-description-expanded="true" show-curl-before-try="true"
  allow-server-selection="false" allow-spec-url-load="false" allow-spec-file-load="false"
  fill-request-fields-with-example="false" persist-auth="false" mock-server="false" mcp="false">
<ul slot="overview">
<li>Send a credential as <code>Authorization: Bearer &lt;token&gt;</code>: the admin token, an API key or a portal token.
<li>Bodies are JSON, and unknown fields are refused by name. Times are RFC 3339, and responses give them in UTC.
<li>A list is newest first. Pass its <code>next_cursor</code> as <code>cursor</code> until that is <code>null</code>:
an empty page is not the end.
<li>An error has a stable <code>code</code> to branch on. After 429 or 503, wait for <code>Retry-After</code>.
<li>To send requests from this page, enter a token under Authentication and press SET. Then open a route, type its body,
if it has one, under the EXAMPLE tab, and press TRY. These are real requests to this server.
A body is sent exactly as you type it, but long numbers are rounded where the page shows a response or a curl command.
<li>For tools, this reference is also at <a href="openapi.json">openapi.json</a>.
</ul>
</rapi-doc>
<noscript>This page needs JavaScript. The same reference is at <a href="openapi.json">openapi.json</a>.</noscript>
<script>${SCRIPT}</script>
</body>
</html>
`;

function hashSource(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}

/** Users type tokens into this page, so the browser must refuse any request from it to another origin. */
const POLICY = [
  "default-src 'none'",
  `script-src 'self' ${hashSource(SCRIPT)}`,
  // RapiDoc's templates use style attributes. An inline style still cannot load anything from another origin.
  "style-src 'unsafe-inline'",
  // RapiDoc's icons are data: URLs.
  "img-src data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

export async function referencePage(app: FastifyInstance): Promise<void> {
  const page = staticFile(HTML, PAGE);
  const headers = securityHeaders(POLICY);
  // Read on first use, so that a server whose /docs is never opened spends no time or memory on it.
  let bundle: StaticFile | undefined;

  app.get("/docs", PUBLIC, (_request, reply) => sendFile(reply.headers(headers), page));
  app.get("/docs/", PUBLIC, (_request, reply) => reply.redirect("../docs"));
  app.get("/docs/rapidoc.js", PUBLIC, async (_request, reply) => {
    bundle ??= staticFile(JAVASCRIPT, await readFile(builtPath("reference/rapidoc.js")), { compress: true });
    return sendFile(reply.headers(headers), bundle);
  });
}

import { groupBy } from "../domain/group-by.js";
import { type ApiDocument, type Route, routesOf, type Schema } from "./reference-document.js";
import { html, Markup, type Part, prose } from "./reference-markup.js";
import { operationSection } from "./reference-operation.js";
import { fieldsOf, fieldTable, typeOf } from "./reference-schema.js";
import { STYLE } from "./reference-style.js";

const CONVENTIONS = [
  "Send a credential as `Authorization: Bearer <token>`: the admin token, an API key or a portal token.",
  "Bodies are JSON, and unknown fields are refused by name. Times are RFC 3339, and answered in UTC.",
  "A list is newest first. Pass its `next_cursor` as `cursor` until that is `null`: an empty page is not the end.",
  "A refusal has a stable `code` to branch on. After 429 or 503, wait for `Retry-After`.",
];

function menu(tag: string, routes: Route[]): Part {
  const links = routes.map(
    ({ operationId, method, summary }) =>
      html`<li><a href="#${operationId}"><span class="method ${method}">${method}</span>${summary ?? operationId}</a></li>`,
  );
  return html`<details open><summary>${tag}</summary><ul>${links}</ul></details>`;
}

function schemaSection([name, schema]: [string, Schema]): Part {
  return html`<article id="schema-${name}"><h3><a href="#schema-${name}">${name}</a></h3>
<p>${prose(schema.description)}</p>${fieldTable(fieldsOf(schema)) || html`<p>${typeOf(schema)}</p>`}</article>`;
}

/** One page with no script. Its links are relative, so that it works under a proxy's path. */
export function renderReference(document: ApiDocument): string {
  const { title, version, description } = document.info;
  const { schemas } = document.components;
  const groups = [...groupBy(routesOf(document), (route) => route.tags?.[0] ?? "Other")];
  // Health checks are registered first, and are the last thing that a reader looks for.
  groups.sort(([a], [b]) => Number(a === "Installation") - Number(b === "Installation"));
  const sections = groups.map(
    ([tag, routes]) => html`<h2>${tag}</h2>${routes.map((route) => operationSection(route, schemas))}`,
  );
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} API</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<nav aria-label="Operations">${groups.map(([tag, routes]) => menu(tag, routes))}<a href="#schemas"><b>Schemas</b></a></nav>
<main>
<h1>${title} API <small>${version}</small></h1>
<p>${prose(description)}. For tools, the same is in <a href="openapi.json">openapi.json</a>.</p>
${CONVENTIONS.map((text) => html`<p>${prose(text)}</p>`)}
${sections}
<h2 id="schemas">Schemas</h2>
${Object.entries(schemas).map(schemaSection)}
</main>
</body>
</html>
`.text;
}

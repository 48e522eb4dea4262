import { type Content, nameOf, type Route, type Schema } from "./reference-document.js";
import { html, type Part, prose } from "./reference-markup.js";
import { type Field, fieldsOf, fieldTable, typeOf } from "./reference-schema.js";

type Schemas = Record<string, Schema>;

/** Values that the server would accept, for the required fields that have a form of their own. */
const SAMPLES: Record<string, unknown> = {
  url: "https://example.com/webhooks",
  type: "order.paid",
  tenant: "acme",
  data: { id: 7 },
};

function resolved(schema: Schema, schemas: Schemas): Schema {
  return schemas[nameOf(schema) ?? ""] ?? schema;
}

function sample(given: Schema, name: string, schemas: Schemas): unknown {
  const { properties, required = [], items, enum: values } = resolved(given, schemas);
  if (items) return [sample(items, "type", schemas)];
  if (!properties) return values?.[0] ?? SAMPLES[name] ?? name;
  return Object.fromEntries(required.map((each) => [each, sample(properties[each] ?? {}, each, schemas)]));
}

function schemaIn(content: Content | undefined): Schema | undefined {
  return Object.values(content ?? {})[0]?.schema;
}

function curl({ method, path, security, requestBody }: Route, schemas: Schemas): string {
  const body = requestBody?.required ? schemaIn(requestBody.content) : undefined;
  const target = path.replace(/\{(\w+)\}/g, (_, name: string) => `$${name.toUpperCase()}`);
  return [
    `curl ${method === "GET" ? "" : `-X ${method} `}"$HOOKWRIGHT_URL${target}"`,
    ...(security?.length ? ['-H "Authorization: Bearer $HOOKWRIGHT_TOKEN"'] : []),
    ...(body ? [`-d '${JSON.stringify(sample(body, "", schemas))}'`] : []),
  ].join(" \\\n  ");
}

function parametersIn({ parameters = [] }: Route, place: string): Field[] {
  return parameters
    .filter((parameter) => parameter.in === place)
    .map(({ name, schema, description, required }) => ({
      name,
      schema: { ...schema, description },
      note: required ? "" : "optional",
    }));
}

function part(title: string, fields: Field[]): Part {
  return fields.length > 0 && html`<h4>${title}</h4>${fieldTable(fields)}`;
}

export function operationSection(route: Route, schemas: Schemas): Part {
  const { operationId, method, path, summary, description, requestBody, responses } = route;
  const body = schemaIn(requestBody?.content);
  const answers = Object.entries(responses).map(([status, { content }]) => {
    const schema = schemaIn(content);
    return html`<li><b>${status === "default" ? "4xx, 5xx" : status}</b> ${schema ? typeOf(schema) : "no body"}</li>`;
  });
  return html`<article id="${operationId}">
<h3><a href="#${operationId}">${summary ?? operationId}</a></h3>
<p class="route"><span class="method ${method}">${method}</span> <code>${path}</code></p>
<p>${prose(description)}</p>
${part("Query", parametersIn(route, "query"))}${part("Headers", parametersIn(route, "header"))}
${body && part("Body", fieldsOf(resolved(body, schemas)))}
<h4>Answers</h4><ul class="answers">${answers}</ul>
<pre><code>${curl(route, schemas)}</code></pre>
</article>`;
}

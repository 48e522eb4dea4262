import { compile, type JSONSchema } from "json-schema-to-typescript";
import { type ApiDocument, nameOf, type Route, routesOf, type Schema } from "./openapi-document.js";

const BANNER = "// Generated from the routes: npx tsx scripts/openapi.ts\n";
const TIMES = ["since", "until"];

/** Types a schema that allows any value as `unknown`. The generator would make it an object. */
function withUnknowns(schema: Schema): Schema & { tsType?: string } {
  const { properties, items, anyOf } = schema;
  if (Object.keys(schema).every((keyword) => keyword === "description")) return { ...schema, tsType: "unknown" };
  return {
    ...schema,
    ...(properties && { properties: mapSchemas(properties) }),
    ...(items && { items: withUnknowns(items) }),
    ...(anyOf && { anyOf: anyOf.map(withUnknowns) }),
    ...("patternProperties" in schema && { tsType: "Record<string, unknown>" }),
  };
}

function mapSchemas(schemas: Record<string, Schema>): Record<string, Schema> {
  return Object.fromEntries(Object.entries(schemas).map(([name, schema]) => [name, withUnknowns(schema)]));
}

export async function schemaTypes({ components }: ApiDocument): Promise<string> {
  const schemas = mapSchemas(components.schemas);
  const anyOf = Object.keys(schemas).map((name) => ({ $ref: `#/components/schemas/${name}` }));
  const options = { bannerComment: "", additionalProperties: false, ignoreMinAndMaxItems: true, format: false };
  const text = await compile({ anyOf, components: { schemas } } as JSONSchema, "Root", options);
  return `${BANNER}\n${text.replace(/^export type Root = .*\n/, "").replace(/\/\*\*\n \* (.*)\n \*\//g, "/** $1 */")}`;
}

function typeOf(schema: Schema): string {
  const name = nameOf(schema);
  if (name) return `Schemas.${name}`;
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(" | ");
  if (schema.type === "string" || schema.type === "boolean") return schema.type;
  if (schema.type === "integer" || schema.type === "number") return "number";
  if (schema.type === "object") return "Record<string, unknown>";
  throw new Error(`Give this schema a title, so that the client can name it: ${JSON.stringify(schema)}`);
}

function queryType({ parameters = [] }: Route): string {
  const fields = parameters
    .filter((parameter) => parameter.in === "query")
    .map(({ name, required, description, schema }) => {
      const type = TIMES.includes(name) ? "string | number | Date" : typeOf(schema);
      return `${description ? `/** ${description} */\n` : ""}${name}${required ? "" : "?"}: ${type};\n`;
    });
  return fields.length === 0 ? "never" : `{\n${fields.join("")}}`;
}

function answerOf({ responses }: Route): { kind: string; type: string } {
  const [mediaType, media] = Object.entries(Object.values(responses)[0]?.content ?? {})[0] ?? [];
  if (!media) return { kind: "none", type: "undefined" };
  if (mediaType !== "application/json") return { kind: "text", type: "string" };
  const successes = Object.entries(responses).filter(([status]) => status.startsWith("2"));
  const types = successes.flatMap(([, { content }]) => (content?.[mediaType] ? typeOf(content[mediaType].schema) : []));
  return { kind: "json", type: [...new Set(types)].join(" | ") };
}

export function operationTypes(document: ApiDocument): string {
  const routes = routesOf(document);
  const types = routes.map((route) => {
    const body = route.requestBody?.content["application/json"]?.schema;
    const members = `query: ${queryType(route)}; body: ${body ? typeOf(body) : "never"}; answer: ${answerOf(route).type}`;
    return `${route.operationId}: { ${members} };`;
  });
  const rows = routes.map((route) => {
    const { operationId, method, path, security } = route;
    return `${operationId}: ${JSON.stringify({ method, path, answer: answerOf(route).kind, open: !security?.length })},`;
  });
  return [
    BANNER,
    'import type * as Schemas from "./schemas.generated.js";\n',
    `export interface Operations {\n${types.join("\n")}\n}\n`,
    "/** An open operation takes no credential. */",
    `export const OPERATIONS = {\n${rows.join("\n")}\n} as const;\n`,
  ].join("\n");
}

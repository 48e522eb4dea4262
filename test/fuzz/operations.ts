import { readFileSync } from "node:fs";
import { addCompatRoutes } from "../../src/api/compat/index.js";
import type { Server } from "../support/harness.js";

// biome-ignore lint/suspicious/noExplicitAny: any JSON Schema
export type Schema = Record<string, any>;

export interface Operation {
  method: string;
  /** With `{name}` for each parameter. */
  path: string;
  query: Record<string, Schema>;
  /** The names of the parameters that must be given. */
  required?: string[];
  body?: Schema;
}

const document = JSON.parse(readFileSync(new URL("../../openapi.json", import.meta.url), "utf8"));

export function resolved(schema: Schema): Schema {
  return schema.$ref ? document.components.schemas[schema.$ref.split("/").pop()] : schema;
}

/** Every route: the operations of openapi.json, the compatibility routes and the HTML pages. */
export function operationsOf({ app }: Server): Operation[] {
  const operations: Operation[] = [];
  for (const [path, methods] of Object.entries<Schema>(document.paths)) {
    for (const [method, { parameters = [], requestBody }] of Object.entries<Schema>(methods)) {
      const query = parameters.filter((each) => each.in === "query").map(({ name, schema }) => [name, schema]);
      const body = requestBody?.content["application/json"].schema;
      const required = parameters.filter((each) => each.in === "query" && each.required).map(({ name }) => name);
      operations.push({ method: method.toUpperCase(), path, query: Object.fromEntries(query), required, body });
    }
  }
  const route = ({ method, url, schema: { querystring, body } }) =>
    operations.push({ method, path: url.replace(/:(\w+)/g, "{$1}"), query: querystring?.properties ?? {}, body });
  addCompatRoutes({ route } as never, app.services, app.context);
  for (const path of ["/", "/portal", "/portal/{file}", "/docs", "/docs/rapidoc.js"])
    operations.push({ method: "GET", path, query: {} });
  return operations;
}

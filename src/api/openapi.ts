import swagger from "@fastify/swagger";
import type { FastifyInstance, FastifySchema } from "fastify";
import { PACKAGE } from "../config/package.js";
import { EXACT, ProblemDetails } from "../schemas/common.js";
import { describeAccess } from "./access.js";
import { PROBLEM_TYPE } from "./problems.js";

declare module "fastify" {
  interface FastifyContextConfig {
    /** Schemas that appear in OpenAPI but are not validated, for a handler that parses its request itself. */
    documented?: FastifySchema;
  }
}

type Node = Record<string, unknown>;

const ERROR_RESPONSE = { description: "An error.", content: { [PROBLEM_TYPE]: { schema: ProblemDetails } } };

/** Python cannot compile a Unicode property such as `\p{L}`, so such a pattern would break a generated client. */
function isUnportablePattern(name: string, member: unknown): boolean {
  return name === "pattern" && typeof member === "string" && member.includes("\\p{");
}

/** Moves each schema that has a `title` into `named`, and leaves a `$ref` in its place. */
function hoist(value: unknown, named: Node): unknown {
  if (Array.isArray(value)) return value.map((each) => hoist(each, named));
  if (typeof value !== "object" || value === null) return value;
  const members = Object.entries(value).filter(
    ([name, member]) => name !== EXACT && !isUnportablePattern(name, member),
  );
  const node: Node = Object.fromEntries(members.map(([name, member]) => [name, hoist(member, named)]));
  if (typeof node.title !== "string") return node;
  named[node.title] = { ...(named[node.title] as Node | undefined), ...node };
  return { $ref: `#/components/schemas/${node.title}` };
}

interface Operation {
  requestBody?: { required?: boolean; content: Record<string, { schema: { required?: string[] } }> };
}

/** Marks a request body as optional if it has no required field. */
function markOptionalBodies(paths: Record<string, Record<string, Operation>>): void {
  for (const { requestBody } of Object.values(paths).flatMap((methods) => Object.values(methods))) {
    if (requestBody)
      requestBody.required = Object.values(requestBody.content).some(({ schema }) => schema.required?.length);
  }
}

/**
 * Sets up the OpenAPI document, which covers the routes registered after this call. The document is built on the first
 * call of `app.swagger()`.
 */
export function describeRoutes(app: FastifyInstance): void {
  const { version, description } = PACKAGE;
  app.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "Hookwright", version, description },
      components: { securitySchemes: { bearer: { type: "http", scheme: "bearer" } } },
    },
    transform({ schema, url, route }) {
      const { access = "admin", documented } = route.config ?? {};
      const described = {
        ...schema,
        ...documented,
        hide: schema?.operationId === undefined,
        description: [schema?.description, `Needs ${describeAccess(access)}.`].filter(Boolean).join(" "),
        security: access === "public" ? [] : [{ bearer: [] }],
        "x-access": access,
        response: { ...(schema?.response as Node | undefined), default: ERROR_RESPONSE },
      };
      return { url, schema: described };
    },
    transformObject(document) {
      const { paths, components, ...rest } = (document as { openapiObject: Node }).openapiObject;
      markOptionalBodies(paths as Record<string, Record<string, Operation>>);
      const named: Node = {};
      const referring = hoist(paths, named);
      const schemas = Object.fromEntries(Object.entries(named).sort(([a], [b]) => (a < b ? -1 : 1)));
      return { ...rest, paths: referring, components: { ...(components as Node), schemas } } as object;
    },
  });
}

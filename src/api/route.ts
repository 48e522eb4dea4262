import type { FastifyContextConfig, FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from "fastify";
import Type, { type Static, type TSchema } from "typebox";
import type { Access } from "./access.js";

export const TENANT_PATH = "/v1/tenants/:tenant";

/** The `responses` of a route that returns no body. */
export const NO_CONTENT = { 204: Type.Null({ description: "Done." }) };

type ParamNames<Path extends string> = Path extends `${string}:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Name | ParamNames<Tail>
    : Rest
  : never;

type ResponseBody<Responses> = {
  [Status in keyof Responses]: Responses[Status] extends TSchema ? Static<Responses[Status]> : never;
}[keyof Responses];

export interface Route<Path extends string, Body extends TSchema, Query extends TSchema, Responses> {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  url: Path;
  access: Access;
  /** The OpenAPI `operationId`, which is a public name. Null leaves the route out of the document. */
  id: string | null;
  tag: string;
  summary: string;
  body?: Body;
  query?: Query;
  /** The response schemas by HTTP status. The lowest status is sent, unless the handler sets another. */
  responses: Responses;
  bodyLimit?: number;
  config?: FastifyContextConfig;
  handler(
    request: FastifyRequest<{
      Params: Record<ParamNames<Path>, string>;
      Body: Static<Body>;
      Querystring: Static<Query>;
    }>,
    reply: FastifyReply,
  ): Responses extends typeof NO_CONTENT ? Promise<void> : Promise<NoInfer<ResponseBody<Responses>>>;
}

/** The schema of a path's parameters: `/v1/tenants/:tenant` has one string, `tenant`. */
export function paramsOf(url: string): TSchema | undefined {
  const names = url.match(/(?<=:)\w+/g);
  return names ? Type.Object(Object.fromEntries(names.map((name) => [name, Type.String()]))) : undefined;
}

/** Registers a route. The one definition drives its access check, validation, handler types and OpenAPI entry. */
export function route<
  Path extends string,
  Body extends TSchema,
  Query extends TSchema,
  Responses extends Record<number, TSchema>,
>(app: FastifyInstance, definition: Route<Path, Body, Query, Responses>): void {
  const { method, url, access, id, tag, summary, body, query, responses, bodyLimit, config, handler } = definition;
  const status = Number(Object.keys(responses)[0]);
  const params = paramsOf(url);
  const options: RouteOptions = {
    method,
    url,
    bodyLimit,
    config: { ...config, access },
    schema: {
      ...(id === null ? { hide: true } : { operationId: id }),
      tags: [tag],
      summary,
      ...(params && { params }),
      ...(query && { querystring: query }),
      ...(body && { body }),
      response: responses,
    },
    handler: (request, reply) => handler(request as Parameters<typeof handler>[0], reply.code(status)),
  };
  app.route(options);
}

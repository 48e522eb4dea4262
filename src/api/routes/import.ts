import type { FastifyInstance } from "fastify";
import type { Context } from "../../runtime/context.js";
import { ImportInput, ImportResults } from "../../schemas/import.js";
import { callerOf } from "../access.js";
import { route } from "../route.js";

export function addImportRoutes(app: FastifyInstance, context: Context): void {
  route(app, {
    method: "POST",
    url: "/v1/import",
    access: "admin",
    id: "importEndpoints",
    tag: "Endpoints",
    summary: "Import endpoints and their tenants. Repeating it changes nothing",
    body: ImportInput,
    config: { manyItems: true },
    responses: { 200: ImportResults },
    async handler(request) {
      const { importRows } = await import("../../services/import/import-rows.js");
      return importRows(context, callerOf(request), request.body);
    },
  });
}

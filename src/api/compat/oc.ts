import type { FastifyInstance } from "fastify";
import type { Services } from "../../services/index.js";
import { route } from "../route.js";
import { sessionCallerOf, UNLISTED } from "./vendor-route.js";

/** They describe a request or an attempt, and this is neither. */
const LEFT_OUT = /^user-agent$|-delivery-attempt$/i;

export function addOcRoutes(app: FastifyInstance, services: Services): void {
  route(app, {
    ...UNLISTED,
    method: "GET",
    url: "/api/envelope/:id",
    access: "webhooks:read",
    async handler(request, reply) {
      const { body, headers } = await services.envelopes.signed(
        await sessionCallerOf(services, request),
        request.params.id,
      );
      for (const [index, name] of headers.entries()) {
        if (index % 2 === 0 && !LEFT_OUT.test(name)) reply.header(name, headers[index + 1]);
      }
      return body;
    },
  });
}

import type { FastifyInstance } from "fastify";
import type { Services } from "../../services/index.js";
import { route } from "../route.js";
import { sessionCallerOf, UNLISTED } from "./vendor-route.js";

/** Headers that describe a delivery attempt, and so do not belong on a response to a fetch. */
const ATTEMPT_HEADERS = /^user-agent$|-delivery-attempt$/i;

/** Adds the route from which a receiver fetches an event, with the body and signature of a delivery. */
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
        if (index % 2 === 0 && !ATTEMPT_HEADERS.test(name)) reply.header(name, headers[index + 1]);
      }
      return body;
    },
  });
}

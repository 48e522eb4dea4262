import type { FastifyInstance } from "fastify";
import { PageQuery } from "../../schemas/common.js";
import { JwkSet, SigningKey, SigningKeyInput, SigningKeyPage } from "../../schemas/installation.js";
import type { Services } from "../../services/index.js";
import { callerOf } from "../access.js";
import { NO_CONTENT, route } from "../route.js";

const shared = { url: "/v1/signing-keys", access: "admin", tag: "Signing keys" } as const;

export function addSigningKeyRoutes(app: FastifyInstance, { signingKeys }: Services): void {
  route(app, {
    ...shared,
    method: "POST",
    id: "rotateSigningKey",
    summary: "Rotate the installation's Ed25519 key, or import one",
    body: SigningKeyInput,
    responses: { 201: SigningKey },
    handler: (request) => signingKeys.rotate(callerOf(request), request.body),
  });

  route(app, {
    ...shared,
    method: "GET",
    id: "listSigningKeys",
    summary: "List the installation's keys",
    query: PageQuery,
    responses: { 200: SigningKeyPage },
    handler: (request) => signingKeys.list(request.query),
  });

  route(app, {
    ...shared,
    method: "DELETE",
    url: "/v1/signing-keys/:kid",
    id: "withdrawSigningKey",
    summary: "Withdraw a retired key from the JWK set",
    responses: NO_CONTENT,
    handler: (request) => signingKeys.withdraw(callerOf(request), request.params.kid),
  });

  route(app, {
    ...shared,
    method: "GET",
    url: "/.well-known/jwks.json",
    access: "public",
    id: "getJwks",
    summary: "Read the installation's public keys",
    responses: { 200: JwkSet },
    handler(_request, reply) {
      // A receiver fetches the keys again when it sees an unknown key id, and must not get a cached copy then.
      reply.header("cache-control", "no-cache");
      return signingKeys.jwks();
    },
  });
}

import type { FastifyInstance, FastifyRequest, preValidationHookHandler } from "fastify";
import { decodeText } from "../domain/decode-text.js";
import { kindOf, textOf } from "../domain/json/read.js";
import { RawJson } from "../domain/json/write.js";
import { DEFAULT_LIMITS, type Limits } from "../domain/limits.js";
import { Problem } from "../domain/problem.js";
import { EXACT } from "../services/schemas/common.js";
import { type Allowance, checkShape, unlimited } from "./field-shape.js";
import { givenTwice, readFields, tooDeep } from "./fields.js";
import { type Pacer, SMALL_BODY_BYTES } from "./pacing.js";

const JSON_TYPE = "application/json";
const CHARSET = /;\s*charset\s*=\s*"?([^";\s]+)/i;
/** More than any body takes, so that one with more is refused for an unknown field. */
const MOST_FIELDS = 64;
const NO_BYTES = Buffer.alloc(0);

declare module "fastify" {
  interface FastifyInstance {
    pacer: Pacer;
  }
  interface FastifyRequest {
    declaredCharset: string | null;
  }
}

interface BodySchema {
  properties?: Record<string, { type?: unknown; [EXACT]?: boolean }>;
}

/** Fastify would refuse a malformed Content-Type. All that counts of one is its charset. */
export function ignoreContentType(request: FastifyRequest): void {
  const type = request.raw.headers["content-type"];
  if (type === undefined || type === JSON_TYPE) return;
  request.declaredCharset = CHARSET.exec(type)?.[1] ?? null;
  request.raw.headers["content-type"] = JSON_TYPE;
}

/** The body as it was sent, before a `schema.body` has it parsed. */
export function rawBody(request: FastifyRequest): Buffer {
  const encoding = request.headers["content-encoding"];
  if (encoding !== undefined && !/^(identity|utf-?8|)$/i.test(encoding)) {
    throw new Problem(415, "unsupported_encoding", "Send the body as it is, without a Content-Encoding.");
  }
  return (request.body as Buffer | undefined) ?? NO_BYTES;
}

/** The same in UTF-8. */
export function bodyBytes(request: FastifyRequest): Buffer {
  return decodeText(rawBody(request), request.declaredCharset);
}

/** Whose line a large body waits in: its tenant's, or its connection's if it may concern any tenant. */
export function ownerOf(request: FastifyRequest): unknown {
  return (request.params as { tenant?: string }).tenant ?? request.principal?.boundTo?.id ?? request.raw.socket;
}

/** Well above what the fields' own limits allow, so that those give the usual refusals. */
function allowances(limits: Limits): Record<"parsed" | "exact", Allowance> {
  return {
    parsed: { items: 3000 + limits.headers, nameBytes: 16 * 1024 + 6 * limits.header_bytes },
    exact: { items: Infinity, nameBytes: limits.attributes_bytes + 1024 * Math.max(limits.filter_conditions, 100) },
  };
}

function parseBody(bytes: Buffer, schema: BodySchema, limits: Limits, trusted: boolean): Record<string, unknown> {
  const { properties = {} } = schema;
  const allowance = allowances(limits);
  const body = new Map<string, unknown>();
  for (const field of readFields(bytes, MOST_FIELDS)) {
    const { name, span, depth } = field;
    if (body.has(name)) throw givenTwice(name);
    if (depth > Math.max(limits.event_depth, DEFAULT_LIMITS.event_depth)) throw tooDeep(field, limits);
    const property = Object.hasOwn(properties, name) ? properties[name] : undefined;
    const kind = kindOf(bytes, span);
    if (!property) {
      // The validator refuses it by its name, whatever it holds.
      body.set(name, null);
    } else if (property[EXACT] && (property.type ? kind === "object" : kind !== "null")) {
      // A field without a type holds an event's data, which is never interpreted.
      if (property.type) checkShape(bytes, field, trusted ? unlimited() : allowance.exact);
      body.set(name, new RawJson(textOf(bytes, span)));
    } else {
      // An exact field of the wrong kind is parsed too, for the validator to refuse.
      checkShape(bytes, field, allowance.parsed);
      body.set(name, JSON.parse(textOf(bytes, span)));
    }
  }
  return Object.fromEntries(body);
}

/** Every body arrives as bytes. That of a route with a `schema.body` is parsed just before it is validated. */
export function readBodies(app: FastifyInstance, limits: Limits, pacer: Pacer): void {
  app.decorate("pacer", pacer);
  app.decorateRequest("declaredCharset", null);
  app.removeAllContentTypeParsers();
  for (const type of [JSON_TYPE, "*"]) {
    app.addContentTypeParser(type, { parseAs: "buffer" }, (_request, body, done) => done(null, body));
  }
  app.addHook("onRoute", (route) => {
    const schema = route.schema?.body as BodySchema | undefined;
    if (!schema) return;
    const trusted = route.config?.access === "admin";
    const parse: preValidationHookHandler = (request, _reply, done) => {
      // `done` validates the body at once, so validation is a part of the paced step.
      const read = (): void => {
        request.body = parseBody(bodyBytes(request), schema, limits, trusted);
        done();
      };
      if (rawBody(request).length <= SMALL_BODY_BYTES) return read();
      const paced = (): Promise<void> => pacer.step(read);
      pacer.inOrder(ownerOf(request), paced, () => {}).catch(done);
    };
    route.preValidation = [parse, ...[route.preValidation ?? []].flat()];
  });
}

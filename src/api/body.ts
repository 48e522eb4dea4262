import type { FastifyInstance, FastifyRequest, preValidationHookHandler } from "fastify";
import { decodeText } from "../domain/decode-text.js";
import { JsonError, kindOf, textOf } from "../domain/json/read.js";
import { RawJson } from "../domain/json/write.js";
import { DEFAULT_LIMITS, type Limits } from "../domain/limits.js";
import { Problem } from "../domain/problem.js";
import { EXACT } from "../schemas/common.js";
import { type Allowance, checkShape, unlimited } from "./field-shape.js";
import { givenTwice, type Preview, readFields, tooDeep } from "./fields.js";
import { inTurn, SMALL_BODY_BYTES } from "./pacing.js";

const JSON_TYPE = "application/json";
const CHARSET = /;\s*charset\s*=\s*"?([^";\s]+)/i;
/** More than any body takes, so that one with more is refused for an unknown field. */
const MAX_FIELDS = 64;
/** The limit of a body that holds only a few short values, such as that of a replay or a rotation. */
const FEW_FIELDS_BYTES = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);

declare module "fastify" {
  interface FastifyRequest {
    declaredCharset: string | null;
  }
}

interface Property {
  type?: unknown;
  [EXACT]?: boolean;
}

interface BodySchema {
  properties?: Record<string, Property>;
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
function bodyBytes(request: FastifyRequest): Buffer {
  return decodeText(rawBody(request), request.declaredCharset);
}

/** Well above what the fields' own limits allow, so that those give the usual refusals. */
function allowances(limits: Limits): Record<"parsed" | "exact", Allowance> {
  const { headers, header_bytes, attributes_bytes } = limits;
  const conditions = Math.max(limits.filter_conditions, DEFAULT_LIMITS.filter_conditions);
  return {
    parsed: { items: 2500 + headers, parts: 200 + 2 * headers, nameBytes: 8 * 1024 + 2 * header_bytes },
    exact: {
      items: Infinity,
      parts: attributes_bytes + 200 * conditions,
      nameBytes: attributes_bytes + 1024 * conditions,
    },
  };
}

function propertyOf({ properties = {} }: BodySchema, name: string): Property | undefined {
  return Object.hasOwn(properties, name) ? properties[name] : undefined;
}

/** `trusted` lifts the bound on exact fields, for the admin's routes: a catalog's schema may have any number of names. */
function shapeChecker(bytes: Buffer, schema: BodySchema, limits: Limits, trusted: boolean): Preview {
  const { parsed, exact } = allowances(limits);
  return (name, start) => {
    const property = propertyOf(schema, name);
    // An exact field without a type holds an event's data, which is never interpreted.
    if (property?.[EXACT] && !property.type) return;
    const isExact = property?.[EXACT] && kindOf(bytes, { start, end: start }) === "object";
    try {
      checkShape(bytes, name, start, isExact ? (trusted ? unlimited() : exact) : parsed);
    } catch (error) {
      // The scan that follows finds the first syntax error, which may come before this one.
      if (!(error instanceof JsonError)) throw error;
    }
  };
}

function parseBody(bytes: Buffer, schema: BodySchema, limits: Limits, trusted: boolean): Record<string, unknown> {
  const body = new Map<string, unknown>();
  for (const field of readFields(bytes, MAX_FIELDS, "The body", shapeChecker(bytes, schema, limits, trusted))) {
    const { name, span, depth } = field;
    if (body.has(name)) throw givenTwice(name);
    if (depth > Math.max(limits.event_depth, DEFAULT_LIMITS.event_depth)) throw tooDeep(field, limits);
    const property = propertyOf(schema, name);
    const kind = kindOf(bytes, span);
    // A value of the wrong kind is parsed like any other, for the validator to refuse.
    const exact = property?.[EXACT] && (property.type ? kind === "object" : kind !== "null");
    const text = textOf(bytes, span);
    body.set(name, exact ? new RawJson(text) : JSON.parse(text));
  }
  return Object.fromEntries(body);
}

/** Every body arrives as bytes. That of a route with a `schema.body` is parsed just before it is validated. */
export function readBodies(app: FastifyInstance, limits: Limits): void {
  app.decorateRequest("declaredCharset", null);
  app.removeAllContentTypeParsers();
  for (const type of [JSON_TYPE, "*"]) {
    app.addContentTypeParser(type, { parseAs: "buffer" }, (_request, body, done) => done(null, body));
  }
  app.addHook("onRoute", (route) => {
    const schema = route.schema?.body as BodySchema | undefined;
    if (!schema) return;
    const hasLargeFields = Object.values(schema.properties ?? {}).some((each) => each[EXACT] || each.type === "array");
    if (!hasLargeFields) route.bodyLimit ??= FEW_FIELDS_BYTES;
    const trusted = route.config?.access === "admin";
    const parse: preValidationHookHandler = (request, _reply, done) => {
      // `done` validates the body at once, so validation happens in the same turn.
      const read = (): void => {
        request.body = parseBody(bodyBytes(request), schema, limits, trusted);
        done();
      };
      if (rawBody(request).length <= SMALL_BODY_BYTES) return read();
      inTurn(request.principal?.boundTo?.id ?? "", read).catch(done);
    };
    route.preValidation = [parse, ...[route.preValidation ?? []].flat()];
  });
}

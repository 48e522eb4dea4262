import type { FastifyContextConfig, FastifyInstance, FastifyRequest, preValidationHookHandler } from "fastify";
import { decodeText } from "../domain/decode-text.js";
import { JsonError, kindOf, textOf } from "../domain/json/read.js";
import { DEFAULT_LIMITS, type Limits } from "../domain/limits.js";
import { nestedIn } from "../domain/nested-problem.js";
import { Problem } from "../domain/problem.js";
import { EXACT } from "../schemas/common.js";
import { trustedJson } from "../sdk/client/raw-json.js";
import { checkShape, type ShapeBudget, unlimited } from "./field-shape.js";
import { type FieldPrecheck, givenTwice, readFields, tooDeep } from "./fields.js";
import { readLargeBodies } from "./large-body.js";
import { chargeReceiving, ownerOf, runInSlice, SMALL_BODY_BYTES } from "./pacing.js";

/* Turns request bodies into objects for the management routes. Publishing has a parser of its own, in event-body.ts. */

const JSON_TYPE = "application/json";
const CHARSET = /;\s*charset\s*=\s*"?([^";\s]+)/i;
/** Parsing stops after this many fields. No route takes so many, so validation then rejects an unknown field. */
const MAX_FIELDS = 64;
/** The size limit of a body that holds only a few short values, such as that of a replay or a rotation. */
const MAX_SIMPLE_BODY_BYTES = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);

declare module "fastify" {
  interface FastifyContextConfig {
    /** For an admin's route that takes a long list of objects: only `bodyLimit` bounds the body's structure. */
    manyItems?: boolean;
  }
  interface FastifyRequest {
    /** The `charset` parameter of the Content-Type that the client sent. */
    declaredCharset: string | null;
  }
}

interface Property extends BodySchema {
  type?: unknown;
  [EXACT]?: boolean;
}

type ShapeBudgets = Record<"parsed" | "exact", ShapeBudget>;

interface BodySchema {
  properties?: Record<string, Property>;
}

/**
 * Saves the charset of the Content-Type, and replaces the header with `application/json`. Every body is read as JSON
 * whatever its declared type, and Fastify would otherwise reject a malformed header.
 */
export function ignoreContentType(request: FastifyRequest): void {
  const type = request.raw.headers["content-type"];
  if (type === undefined || type === JSON_TYPE) return;
  request.declaredCharset = CHARSET.exec(type)?.[1] ?? null;
  request.raw.headers["content-type"] = JSON_TYPE;
}

/** The bytes of the body as they were sent. Throws a 415 Problem if they are compressed. */
export function rawBody(request: FastifyRequest): Buffer {
  const encoding = request.headers["content-encoding"];
  if (encoding !== undefined && !/^(identity|utf-?8|)$/i.test(encoding)) {
    throw new Problem(415, "unsupported_encoding", "Send the body as it is, without a Content-Encoding.");
  }
  return (request.body as Buffer | undefined) ?? NO_BYTES;
}

/** The body converted to UTF-8. */
function bodyBytes(request: FastifyRequest): Buffer {
  return decodeText(rawBody(request), request.declaredCharset);
}

/**
 * How much structure one request may hold: `parsed` for the fields that become JavaScript values, and `exact` for the
 * objects that stay JSON text. Both are well above the fields' own limits, so a request that is only a little too large
 * gets that limit's more helpful error.
 */
function shapeBudgets(limits: Limits): ShapeBudgets {
  const { headers, header_bytes, attributes_bytes } = limits;
  const conditions = Math.max(limits.filter_conditions, DEFAULT_LIMITS.filter_conditions);
  return {
    parsed: { items: 2500 + headers, nodes: 200 + 2 * headers, nameBytes: 8 * 1024 + 2 * header_bytes },
    exact: {
      items: Infinity,
      nodes: attributes_bytes + 200 * conditions,
      nameBytes: attributes_bytes + 1024 * conditions,
    },
  };
}

function propertyOf({ properties = {} }: BodySchema, name: string): Property | undefined {
  return Object.hasOwn(properties, name) ? properties[name] : undefined;
}

/** Whether the field is an object with exact fields of its own, such as the `event` of a preview. */
function holdsExactFields(property: Property | undefined, bytes: Buffer, start: number): boolean {
  const members = Object.values(property?.properties ?? {});
  return members.some((each) => each[EXACT]) && kindOf(bytes, { start, end: start }) === "object";
}

/**
 * The budgets of one request. The admin's routes have none for exact fields, because a JSON Schema in the catalog may
 * have any number of names.
 */
function budgetsFor({ access, manyItems }: FastifyContextConfig, limits: Limits): ShapeBudgets {
  const { parsed, exact } = shapeBudgets(limits);
  return { parsed: manyItems ? unlimited() : parsed, exact: access === "admin" ? unlimited() : exact };
}

/** Runs `checkShape` on each field of one body, from shared budgets. */
function shapeChecker(bytes: Buffer, schema: BodySchema, { parsed, exact }: ShapeBudgets): FieldPrecheck {
  return (name, start) => {
    const property = propertyOf(schema, name);
    // An exact field without a type holds an event's data, which is never interpreted.
    if (property?.[EXACT] && !property.type) return;
    if (holdsExactFields(property, bytes, start)) return;
    const isExact = property?.[EXACT] && kindOf(bytes, { start, end: start }) === "object";
    try {
      checkShape(bytes, name, start, isExact ? exact : parsed);
    } catch (error) {
      // Syntax errors are left to the full scan that follows, which may find one earlier in the field.
      if (!(error instanceof JsonError)) throw error;
    }
  };
}

function parseBody(bytes: Buffer, schema: BodySchema, limits: Limits, budgets: ShapeBudgets): Record<string, unknown> {
  const body = new Map<string, unknown>();
  for (const field of readFields(bytes, MAX_FIELDS, "The body", shapeChecker(bytes, schema, budgets))) {
    const { name, span, depth } = field;
    if (body.has(name)) throw givenTwice(name);
    const property = propertyOf(schema, name);
    if (property && holdsExactFields(property, bytes, span.start)) {
      try {
        body.set(name, parseBody(bytes.subarray(span.start, span.end), property, limits, budgets));
      } catch (error) {
        throw nestedIn(name, error);
      }
      continue;
    }
    if (depth > Math.max(limits.event_depth, DEFAULT_LIMITS.event_depth)) throw tooDeep(field, limits);
    const kind = kindOf(bytes, span);
    // An exact field keeps its JSON text. If it has the wrong type it is parsed instead, so that validation rejects it.
    const exact = property?.[EXACT] && (property.type ? kind === "object" : kind !== "null");
    const text = textOf(bytes, span);
    body.set(name, exact ? trustedJson(text) : JSON.parse(text));
  }
  return Object.fromEntries(body);
}

/**
 * Makes Fastify deliver every body as a Buffer. On a route with a `schema.body`, a hook parses the Buffer just before
 * validation. A large body is parsed later, through the scheduler that shares the event loop between tenants.
 */
export function readBodies(app: FastifyInstance, limits: Limits): void {
  app.decorateRequest("declaredCharset", null);
  app.removeAllContentTypeParsers();
  for (const type of [JSON_TYPE, "*"]) {
    app.addContentTypeParser(type, { parseAs: "buffer" }, (_request, body, done) => done(null, body));
  }
  readLargeBodies(app);
  app.addHook("onRoute", (route) => {
    const schema = route.schema?.body as BodySchema | undefined;
    if (!schema) return;
    const hasLargeFields = Object.values(schema.properties ?? {}).some((each) => each[EXACT] || each.type === "array");
    if (!hasLargeFields) route.bodyLimit ??= MAX_SIMPLE_BODY_BYTES;
    const parse: preValidationHookHandler = (request, _reply, done) => {
      // `done` runs validation synchronously, so the scheduler counts the time of validation too.
      const read = (): void => {
        request.body = parseBody(bodyBytes(request), schema, limits, budgetsFor(route.config ?? {}, limits));
        done();
      };
      const { length } = rawBody(request);
      if (length <= SMALL_BODY_BYTES) return read();
      const owner = ownerOf(request);
      chargeReceiving(owner, length);
      runInSlice(owner, read).catch(done);
    };
    route.preValidation = [parse, ...[route.preValidation ?? []].flat()];
  });
}

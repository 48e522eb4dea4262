import type { FastifyInstance, FastifyRequest, preValidationHookHandler } from "fastify";
import { decodeText } from "../domain/decode-text.js";
import { JsonError, kindOf, type Member, readObject, spanOf, textOf } from "../domain/json/read.js";
import { RawJson } from "../domain/json/write.js";
import { DEFAULT_LIMITS, describeLimit, type Limits } from "../domain/limits.js";
import { invalid, malformed, Problem } from "../domain/problem.js";
import { EXACT } from "../services/schemas/common.js";
import { shownName } from "./field-errors.js";

const JSON_TYPE = "application/json";
const CHARSET = /;\s*charset\s*=\s*"?([^";\s]+)/i;
/** More than any body takes, so that one with more is refused for an unknown field. */
const MOST_FIELDS = 64;
const NO_BYTES = Buffer.alloc(0);

declare module "fastify" {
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

/** The body in UTF-8, of a route that has no `schema.body`. */
export function bodyBytes(request: FastifyRequest): Buffer {
  const encoding = request.headers["content-encoding"];
  if (encoding !== undefined && !/^(identity|utf-?8|)$/i.test(encoding)) {
    throw new Problem(415, "unsupported_encoding", "Send the body as it is, without a Content-Encoding.");
  }
  return decodeText((request.body as Buffer | undefined) ?? NO_BYTES, request.declaredCharset);
}

/** The first `most` fields of a JSON object, in one pass that builds no value. A blank body has none. */
export function readFields(bytes: Buffer, most: number, what = "The body"): Member[] {
  let fields: Member[] | null;
  try {
    fields = readObject(bytes, most);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    if (error.offset === bytes.length && spanOf(bytes).start === bytes.length) return [];
    throw malformed(`${what} is not valid JSON: ${error.message}.`);
  }
  if (!fields)
    throw new Problem(422, "invalid", `${what} must be a JSON object.`, {
      errors: [{ path: "", message: "must be an object" }],
    });
  return fields;
}

export function givenTwice(name: string): Problem {
  return invalid(shownName(name), "is given twice. Keep one.");
}

export function tooDeep({ name, depth }: Member, limits: Limits): Problem {
  return invalid(shownName(name), `is nested ${depth} levels deep, past ${describeLimit(limits, "event_depth")}`);
}

function parseBody(bytes: Buffer, { properties = {} }: BodySchema, limits: Limits): Record<string, unknown> {
  const body = new Map<string, unknown>();
  for (const field of readFields(bytes, MOST_FIELDS)) {
    const { name, span, depth } = field;
    if (body.has(name)) throw givenTwice(name);
    if (depth > Math.max(limits.event_depth, DEFAULT_LIMITS.event_depth)) throw tooDeep(field, limits);
    const kind = kindOf(bytes, span);
    // A value of the wrong kind is parsed like any other, for the validator to refuse.
    const exact = properties[name]?.[EXACT] && (properties[name].type ? kind === "object" : kind !== "null");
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
    const parse: preValidationHookHandler = (request, _reply, done) => {
      request.body = parseBody(bodyBytes(request), schema, limits);
      done();
    };
    route.preValidation = [parse, ...[route.preValidation ?? []].flat()];
  });
}

import { createRequire } from "node:module";
import type { Ajv, ValidateFunction } from "ajv";
import type { FastifyInstance, FastifySchema, FastifySchemaCompiler, onRequestHookHandler } from "fastify";
import { type FieldError, invalid, Problem } from "../domain/problem.js";
import { isRawJson } from "../sdk/client/raw-json.js";
import { toFieldErrors } from "./field-errors.js";
import { quotableName } from "./fields.js";

const MAX_ERRORS_READ = 200;
const MAX_ERRORS_SHOWN = 20;

/** PostgreSQL cannot store NUL, and UTF-8 cannot hold half of a surrogate pair. */
const UNSTORABLE = /[\0\p{Surrogate}]/u;
const UNSTORABLE_RULE = "must not hold a NUL character or half of a surrogate pair";

/**
 * Finds the first string or number that the database cannot store. `RawJson` is skipped: it is stored as JSON text, in
 * which such characters are escaped.
 */
function findUnstorable(value: unknown, path: string): FieldError | undefined {
  if (typeof value === "string") return UNSTORABLE.test(value) ? { path, message: UNSTORABLE_RULE } : undefined;
  // Ajv coerces "Infinity" and "1e999" to an integer, and then skips its bounds.
  if (typeof value === "number")
    return Number.isFinite(value) ? undefined : { path, message: "must be a finite number" };
  if (typeof value !== "object" || value === null || isRawJson(value)) return undefined;
  for (const [name, member] of Object.entries(value)) {
    const found = findUnstorable(member, path ? `${path}.${quotableName(name)}` : quotableName(name));
    if (found) return found;
  }
  return undefined;
}

function validationFailure(errors: FieldError[]): { error: Problem } {
  const shown = errors.slice(0, MAX_ERRORS_SHOWN);
  const detail = shown.map(({ path, message }) => `${path}: ${message}`).join("; ");
  return { error: new Problem(422, "invalid", detail, { errors: shown }) };
}

/** Ajv's instances, by whether they coerce types. */
const instances = new Map<boolean, Ajv>();
/** Compiled schemas by their text. Many routes have equal schemas, such as the `tenant` in their paths. */
const compiled = new Map<string, ValidateFunction>();

function createAjv(coerceTypes: boolean): Ajv {
  const Validator: typeof Ajv = createRequire(import.meta.url)("ajv");
  return new Validator({
    coerceTypes,
    allErrors: true,
    verbose: true,
    strict: false,
    strictNumbers: true,
    meta: false,
    validateSchema: false,
    // Ajv's optimiser is a third of the time to compile, for which the route's first request waits.
    code: { optimize: false },
  });
}

function compile(schema: object, coerceTypes: boolean): ValidateFunction {
  const ajv = instances.get(coerceTypes) ?? createAjv(coerceTypes);
  instances.set(coerceTypes, ajv);
  const key = JSON.stringify([coerceTypes, schema]);
  const validate = compiled.get(key) ?? ajv.compile(schema);
  compiled.set(key, validate);
  return validate;
}

/**
 * Fastify's validator compiler. To keep the start quick, Ajv is loaded and each schema is compiled only when a request
 * needs it. Strings are coerced to numbers and booleans in the path and the query, but never in the body.
 */
export const validatorCompiler: FastifySchemaCompiler<FastifySchema> = ({ schema, httpPart }) => {
  let validate: ValidateFunction | undefined;
  return (value: unknown) => {
    validate ??= compile(schema, httpPart !== "body");
    if (!validate(value)) {
      const errors = validate.errors?.slice(0, MAX_ERRORS_READ) ?? [];
      // Ajv keeps its last errors, and they refer to the input, which may hold secrets.
      validate.errors = null;
      return validationFailure(toFieldErrors(errors));
    }
    const unstorable = findUnstorable(value, "");
    return unstorable ? validationFailure([unstorable]) : true;
  };
};

const refuseQuery: onRequestHookHandler = (request, _reply, done) => {
  const [name] = request.url.includes("?") ? Object.keys(request.query as object) : [];
  if (name !== undefined) throw invalid(quotableName(name), "is in the query, and this route takes none.");
  done();
};

/**
 * Rejects any query parameter on a `/v1` route that declares no query. Ignoring a field that was put in the query by
 * mistake is dangerous: asking for a portal token with `?role=viewer` would return one with the admin role.
 */
export function refuseUnexpectedQueries(app: FastifyInstance): void {
  app.addHook("onRoute", (route) => {
    if (!route.url.startsWith("/v1/") || route.schema?.querystring) return;
    route.onRequest = [...[route.onRequest ?? []].flat(), refuseQuery];
  });
}

import type { ErrorObject } from "ajv";
import { pointerSegments } from "../domain/json-pointer.js";
import {
  ENDPOINT_ID_PATTERN,
  ENDPOINT_ID_RULE,
  EVENT_ID_PATTERN,
  EVENT_ID_RULE,
  EVENT_TYPE_PATTERN,
  EVENT_TYPE_RULE,
  NAME_PATTERN,
  NAME_RULE,
  SUBSCRIPTION_PATTERN,
  SUBSCRIPTION_RULE,
} from "../domain/names.js";
import type { FieldError } from "../domain/problem.js";
import { BUCKET_PATTERN } from "../schemas/stats.js";
import { EMAIL_PATTERN } from "../schemas/tenants.js";
import { quotableName, unknownField } from "./fields.js";

/* Rewrites the errors of Ajv, the schema validator, as the `errors` of a 422 response. */

interface Schema {
  type?: string | string[];
  enum?: unknown[];
  anyOf?: Schema[];
}

const PATTERN_RULES = new Map([
  [NAME_PATTERN.source, NAME_RULE],
  [EVENT_TYPE_PATTERN.source, EVENT_TYPE_RULE],
  [ENDPOINT_ID_PATTERN.source, ENDPOINT_ID_RULE],
  [EVENT_ID_PATTERN.source, EVENT_ID_RULE],
  [SUBSCRIPTION_PATTERN.source, SUBSCRIPTION_RULE],
  [EMAIL_PATTERN, "must be one email address, such as owner@example.com"],
  [BUCKET_PATTERN.source, "must be minute, hour, day or a number of seconds"],
]);

const KINDS: Record<string, string> = {
  string: "a string",
  number: "a number",
  integer: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "an object",
};

const COMPARISONS: Record<string, string> = { ">=": "at least", "<=": "at most", ">": "more than", "<": "less than" };

function alternatives(schema: Schema): string[] {
  if (schema.anyOf) return schema.anyOf.flatMap(alternatives);
  return schema.enum?.map(String) ?? [schema.type ?? []].flat().map((type) => KINDS[type] ?? type);
}

function messageOf({ keyword, params, parentSchema = {}, message }: ErrorObject): string {
  switch (keyword) {
    case "required":
      return "is required";
    case "additionalProperties":
      return unknownField(Object.keys(parentSchema.properties ?? {}));
    case "type":
    case "enum":
    case "anyOf": {
      const options = alternatives(parentSchema as Schema);
      return `must be ${[options.slice(0, -1).join(", "), options.at(-1)].filter(Boolean).join(" or ")}`;
    }
    case "pattern":
      return PATTERN_RULES.get(params.pattern) ?? `must match ${params.pattern}`;
    case "maxLength":
      return `must be at most ${params.limit} characters long`;
    case "minItems":
    case "maxItems":
      return `must list at ${keyword === "minItems" ? "least" : "most"} ${params.limit}`;
    default:
      return params.comparison
        ? `must be ${COMPARISONS[params.comparison]} ${params.limit}`
        : (message ?? "is not valid");
  }
}

function pathOf({ instancePath, params }: ErrorObject): string {
  const segments = pointerSegments(instancePath);
  const last: string | undefined = params.missingProperty ?? params.additionalProperty;
  return [...segments, ...(last === undefined ? [] : [last])].map(quotableName).join(".");
}

/** Matches the error of a union's branch that is for another type of value altogether. */
const WRONG_BRANCH = /\/anyOf\/\d+\/(type|enum)$/;

/**
 * Returns one error for each field, in plain words. Ajv reports an error for every branch of a union. Only the branch
 * of the value's own type is kept, and if there is none, the error lists the types. For a nullable string, a long
 * string gives "must be at most 255 characters long", and `5` gives "must be a string or null".
 */
export function toFieldErrors(errors: readonly ErrorObject[]): FieldError[] {
  const relevant = errors.filter((error) => !WRONG_BRANCH.test(error.schemaPath));
  const hasBranchError = (union: ErrorObject): boolean =>
    relevant.some(
      (error) =>
        error.schemaPath.startsWith(`${union.schemaPath}/`) &&
        `${error.instancePath}/`.startsWith(`${union.instancePath}/`),
    );
  const byPath = new Map<string, string>();
  for (const error of relevant) {
    const path = pathOf(error);
    if (!byPath.has(path) && !(error.keyword === "anyOf" && hasBranchError(error))) byPath.set(path, messageOf(error));
  }
  return [...byPath].map(([path, message]) => ({ path, message }));
}

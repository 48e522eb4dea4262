import { createRequire } from "node:module";
import type { Ajv, ErrorObject, Options, ValidateFunction } from "ajv";
import { type FieldError, invalid } from "../domain/problem.js";

export type EventSchema = (data: Buffer) => FieldError[];

/** Loaded on first use: most starts never need it. */
const load = createRequire(import.meta.url);

/** Unknown keywords and formats are annotations, as the specification says. */
const OPTIONS: Options = { strict: false, logger: false };

function validatorFor(schema: unknown): Ajv {
  const dialect = String((schema as { $schema?: unknown } | null)?.$schema);
  const build = dialect.includes("draft-07") ? "ajv" : `ajv/dist/${dialect.includes("2019-09") ? "2019" : "2020"}.js`;
  const Validator: typeof Ajv = load(build);
  const addFormats: (ajv: Ajv) => Ajv = load("ajv-formats");
  return addFormats(new Validator(OPTIONS));
}

function toFieldError({ instancePath, params, message = "is not valid" }: ErrorObject): FieldError {
  const steps = instancePath.split("/").map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  const path = `data${steps.join(".")}`;
  if (params.missingProperty) return { path: `${path}.${params.missingProperty}`, message: "is required" };
  if (params.additionalProperty) return { path: `${path}.${params.additionalProperty}`, message: "is not allowed" };
  return { path, message };
}

function check(validate: ValidateFunction, data: Buffer): FieldError[] {
  try {
    return validate(JSON.parse(data.toString())) ? [] : (validate.errors ?? []).map(toFieldError);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return [{ path: "data", message: "cannot be checked, since the schema refers to itself without end" }];
  }
}

/** JSON Schema 2020-12, or the 2019-09 or draft-07 that `$schema` names. The data is parsed only to be checked. */
export function compileEventSchema(text: string): EventSchema {
  try {
    const schema = JSON.parse(text);
    if (schema?.$async) throw new Error("$async is not supported");
    const validate = validatorFor(schema).compile(schema);
    // A schema that refers to itself without end compiles, and then overflows the stack.
    validate({});
    return (data) => check(validate, data);
  } catch (error) {
    throw invalid("schema", `is not a usable JSON Schema: ${(error as Error).message}`);
  }
}

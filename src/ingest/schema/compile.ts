import { createRequire } from "node:module";
import type { Ajv, AnySchema, ErrorObject, Options } from "ajv";
import { pointerSegments } from "../../domain/json-pointer.js";
import type { FieldError } from "../../domain/problem.js";
import { ExactNumbers } from "./exact-numbers.js";
import { type Checking, exactKeywords } from "./keywords.js";

/** Checks data, which must be valid JSON, against a schema. An empty list means that it conforms. */
export type Check = (data: Buffer) => FieldError[];

const MAX_ERRORS = 20;
const MAX_PATH = 500;

/** Ajv is loaded on first use, since most installations never need it. */
const load = createRequire(import.meta.url);

/**
 * Unknown keywords and formats are annotations, as the specification says. Without `ownProperties`, every object would
 * seem to have a member named `constructor`.
 */
const OPTIONS: Options = { strict: false, logger: false, ownProperties: true };

/** One for each build of Ajv, that is, each dialect. Compiling a meta-schema takes far longer than most schemas do. */
const metaValidators = new Map<string, Ajv>();

/** Throws if the schema is invalid in its dialect. Each schema gets its own Ajv, so that `$id`s cannot collide. */
function validatorFor(schema: AnySchema, current: () => Checking): Ajv {
  const dialect = String((schema as { $schema?: unknown } | null)?.$schema);
  const build = dialect.includes("draft-07") ? "ajv" : `ajv/dist/${dialect.includes("2019-09") ? "2019" : "2020"}.js`;
  const Validator: typeof Ajv = load(build);
  const addFormats: (ajv: Ajv) => Ajv = load("ajv-formats");
  const meta = metaValidators.get(build) ?? new Validator(OPTIONS);
  metaValidators.set(build, meta);
  meta.validateSchema(schema, true);
  const ajv = new Validator({ ...OPTIONS, validateSchema: false });
  for (const definition of exactKeywords(current)) ajv.removeKeyword(definition.keyword).addKeyword(definition);
  addFormats(ajv);
  return ajv.addFormat("url", urlFormat(ajv.formats.url as RegExp));
}

/**
 * The `url` format of ajv-formats, rewritten because it takes quadratic time on many colons, and on white space after
 * many slashes. It accepts the same texts: `\S+` alone matches the same credentials, and a URL holds no white space.
 */
function urlFormat({ source, flags }: RegExp): (text: string) => boolean {
  const pattern = new RegExp(source.replace(String.raw`\S+(?::\S*)?@`, String.raw`\S+@`), flags);
  return (text) => !/\s/.test(text) && pattern.test(text);
}

function shortened(path: string): string {
  return path.length > MAX_PATH ? `${path.slice(0, MAX_PATH)}…` : path;
}

function toFieldError({ instancePath, params, message = "is not valid" }: ErrorObject): FieldError {
  const path = ["data", ...pointerSegments(instancePath)].join(".");
  if (params.missingProperty) return { path: shortened(`${path}.${params.missingProperty}`), message: "is required" };
  const stranger = params.additionalProperty ?? params.unevaluatedProperty;
  if (stranger) return { path: shortened(`${path}.${stranger}`), message: "is not allowed" };
  return { path: shortened(path), message };
}

/** Throws an Error that says why the text is not a usable schema. */
export function compileCheck(text: string): Check {
  const ofSchema = new ExactNumbers();
  const schema = ofSchema.parse(Buffer.from(text)) as AnySchema;
  if ((schema as { $async?: unknown } | null)?.$async) throw new Error("$async is not supported");
  let checking: Checking = { numbers: ofSchema };
  const validate = validatorFor(schema, () => checking).compile(schema);
  // A schema that refers to itself endlessly compiles, but overflows the stack when run. This finds that out early.
  validate({});

  return (data) => {
    checking = { numbers: new ExactNumbers(ofSchema) };
    try {
      if (validate(checking.numbers.parse(data))) return [];
      return (validate.errors ?? []).slice(0, MAX_ERRORS).map(toFieldError);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      return [{ path: "data", message: "cannot be checked, since the schema refers to itself without end" }];
    } finally {
      // A compiled schema is cached, and must not keep the last event in memory.
      checking = { numbers: ofSchema };
      validate.errors = null;
    }
  };
}

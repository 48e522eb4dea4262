import Type, { type Static, type TNull, type TOptional, type TSchema, type TUnion } from "typebox";
import type { TLocalizedValidationError } from "typebox/error";
import Value from "typebox/value";
import { pointerSegments } from "../domain/json-pointer.js";
import { PolicyPatch } from "../domain/policy.js";
import { ALGORITHMS, ENCODINGS, KEY_KINDS, TIMESTAMP_UNITS } from "../sdk/verify/scheme.js";

const closed = { additionalProperties: false };
const text = Type.Optional(Type.String());
const flag = Type.Optional(Type.Boolean());
const typePatterns = Type.Optional(Type.Array(Type.String(), { minItems: 1 }));
const reason = Type.Optional(Type.String({ pattern: "^[a-z][a-z0-9_]{0,63}$" }));

/** An optional setting that can also be `null`, which removes the value inherited from the extended profile. */
function removable<T extends TSchema>(schema: T): TOptional<TUnion<[T, TNull]>> {
  return Type.Optional(Type.Union([schema, Type.Null()]));
}

const AttributeRule = Type.Object(
  {
    one_of: Type.Optional(Type.Array(Type.String(), { minItems: 1 })),
    field_names: flag,
    default: Type.Optional(Type.Unknown()),
    only_for: typePatterns,
  },
  closed,
);
export type AttributeRule = Static<typeof AttributeRule>;

/** A profile as it is written, in the config file and in built-in.ts alike. docs/profiles.md explains each member. */
export const Definition = Type.Object(
  {
    extends: text,
    brand: text,
    description: Type.Optional(Type.String({ maxLength: 200 })),
    envelope: Type.Optional(Type.Unknown()),
    normalize_json: flag,
    headers: Type.Optional(Type.Record(Type.String(), Type.Union([Type.String(), Type.Null()]))),
    attributes: Type.Optional(Type.Record(Type.String(), Type.Union([AttributeRule, Type.Null()]))),
    event_id: text,
    endpoint_id: text,
    signature: Type.Optional(
      Type.Object(
        {
          algorithm: Type.Optional(Type.Enum(ALGORITHMS)),
          key: Type.Optional(Type.Enum(KEY_KINDS)),
          secret_prefix: removable(Type.String()),
          signed: text,
          encoding: Type.Optional(Type.Enum(ENCODINGS)),
          header: text,
          format: removable(Type.String()),
          separator: removable(Type.String()),
          plain_header: removable(Type.String()),
          id_header: removable(Type.String()),
          id_field: removable(Type.String()),
          timestamp_header: removable(Type.String()),
          timestamp_unit: removable(Type.Enum(TIMESTAMP_UNITS)),
          key_id_header: removable(Type.String()),
        },
        closed,
      ),
    ),
    secret: Type.Optional(
      Type.Object(
        {
          alphabet: Type.Optional(Type.Enum(["alphanumeric", "hex"])),
          length: Type.Optional(Type.Integer({ minimum: 24, maximum: 256 })),
          min_bytes: Type.Optional(Type.Integer({ minimum: 1, maximum: 128 })),
          revision: Type.Optional(Type.Integer({ minimum: 1, maximum: 1_000_000 })),
        },
        closed,
      ),
    ),
    rotation: Type.Optional(
      Type.Object(
        {
          signs_with: Type.Optional(Type.Enum(["both", "old"])),
          grace_seconds: Type.Optional(Type.Number({ minimum: 0, maximum: 365 * 86_400 })),
        },
        closed,
      ),
    ),
    accepts: Type.Optional(Type.Object({ types: typePatterns, select: flag, other_tenants: flag }, closed)),
    policy: Type.Optional(PolicyPatch),
    disabled_reasons: Type.Optional(
      Type.Object(
        { gone: reason, consecutive_failures: reason, failing_for_seconds: reason, failure_rate: reason },
        closed,
      ),
    ),
    test: Type.Optional(
      Type.Object(
        {
          type: text,
          event_id: removable(Type.String()),
          data: Type.Optional(Type.Unknown()),
          signature: Type.Optional(Type.Enum(["real", "zeros"])),
          counts_toward_health: flag,
          requires_active: flag,
        },
        closed,
      ),
    ),
  },
  closed,
);
export type Definition = Static<typeof Definition>;

/** An error in one profile's definition. The registry adds the profile's name and stops the server from starting. */
export class ProfileError extends Error {
  /** The setting at fault, such as `signature.header`. Empty for the definition as a whole. */
  readonly path: string;

  constructor(path: string, message: string) {
    super(message);
    this.path = path;
  }
}

function explain(error: TLocalizedValidationError, value: unknown): string {
  if (error.keyword === "boolean") return "is not a setting of a profile. docs/profiles.md lists them";
  if (error.keyword === "enum") return `must be one of ${error.params.allowedValues.join(", ")}`;
  if (error.keyword !== "type" || error.params.type !== "string") return error.message;
  const found = Value.Pointer.Get(value, error.instancePath);
  return typeof found === "object" && found !== null && !Array.isArray(found)
    ? 'must be text. In YAML, quote text that starts with a brace: "{id}"'
    : "must be text. In YAML, put it in quotes";
}

/** Checks the names and types of a definition's settings. Throws a ProfileError for the first that is wrong. */
export function checkDefinition(value: unknown): Definition {
  const [error] = Value.Errors(Definition, value);
  if (!error) return value as Definition;
  throw new ProfileError(pointerSegments(error.instancePath).join("."), explain(error, value));
}

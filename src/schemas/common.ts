import Type, {
  type Static,
  type TArray,
  type TNull,
  type TObject,
  type TProperties,
  type TSchema,
  type TString,
  type TUnion,
  type TUnsafe,
} from "typebox";
import { EVENT_TYPE_PATTERN, NAME_PATTERN } from "../domain/names.js";
import type { RawJson } from "../sdk/client/raw-json.js";

/*
 * The schemas in this folder are the public shapes of the API. Each one validates requests, gives the TypeScript type,
 * and goes into OpenAPI. A schema's `title` is its name in OpenAPI and in the client.
 */

/** Marks a body field that is kept as JSON text (`RawJson`) instead of parsed, so that its numbers keep every digit. */
export const EXACT = "x-exact";

/** A request body. Unknown fields are rejected. */
export function input<P extends TProperties>(title: string, description: string, properties: P): TObject<P> {
  return Type.Object(properties, { title, description, additionalProperties: false });
}

/** A response body. Its schema allows unknown fields, so a later release can add some. */
export function output<P extends TProperties>(title: string, description: string, properties: P): TObject<P> {
  return Type.Object(properties, { title, description });
}

export function query<P extends TProperties>(properties: P): TObject<P> {
  return Type.Object(properties, { additionalProperties: false });
}

export function nullable<T extends TSchema>(schema: T, description?: string): TUnion<[T, TNull]> {
  return Type.Union([schema, Type.Null()], description ? { description } : {});
}

export function time(description?: string): TString {
  return Type.String({ format: "date-time", ...(description && { description }) });
}

export function identifier(description: string): TString {
  return Type.String({ pattern: NAME_PATTERN.source, description });
}

export function eventTypeName(description: string): TString {
  return Type.String({ pattern: EVENT_TYPE_PATTERN.source, description });
}

export function exactValue(description: string): TUnsafe<RawJson | null> {
  return Type.Unsafe<RawJson | null>({ description, [EXACT]: true });
}

export function exactObject(description: string): TUnsafe<RawJson | null> {
  return Type.Unsafe<RawJson | null>({
    type: ["object", "null"],
    additionalProperties: true,
    description,
    [EXACT]: true,
  });
}

export function pageOf<T extends TSchema>(
  title: string,
  item: T,
): TObject<{ data: TArray<T>; next_cursor: TUnion<[TString, TNull]> }> {
  return output(title, "One page, newest first.", {
    data: Type.Array(item),
    next_cursor: nullable(
      Type.String(),
      "Pass this as `cursor` to get the next page. Only null marks the end of the list; a short page does not.",
    ),
  });
}

export const DEFAULT_PAGE_SIZE = 50;
export const MAX_PAGE_SIZE = 200;

export const paging = {
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: MAX_PAGE_SIZE, default: DEFAULT_PAGE_SIZE })),
  cursor: Type.Optional(Type.String({ maxLength: 200, description: "The `next_cursor` of the previous page." })),
};

export const PageQuery = query(paging);
export type PageQuery = Static<typeof PageQuery>;

export const period = {
  since: Type.Optional(Type.String({ description: "Created at or after this time: RFC 3339 or Unix seconds." })),
  until: Type.Optional(Type.String({ description: "Created before this time: RFC 3339 or Unix seconds." })),
};

export const NoFields = Type.Object({}, { additionalProperties: false });

export const ProblemDetails = output("Problem", "An error, as RFC 9457 problem details.", {
  type: Type.String(),
  title: Type.String({ description: "The name of the HTTP status." }),
  status: Type.Integer(),
  code: Type.String({
    description: "Identifies the kind of error. It is stable across releases, so programs can rely on it.",
  }),
  detail: Type.String({ description: "What was wrong, and what to do." }),
  errors: Type.Optional(
    Type.Array(
      output("FieldError", "What is wrong with one field.", {
        path: Type.String({ description: "The field's path from the root of the input, such as `policy.jitter`." }),
        message: Type.String(),
      }),
    ),
  ),
  request_id: Type.String({ description: "Also in the `X-Request-Id` header, the server's log and the audit log." }),
});
export type ProblemDetails = Static<typeof ProblemDetails>;

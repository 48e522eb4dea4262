import Type, { type Static } from "typebox";
import { exactObject, input, nullable, output, pageOf, paging, query, time } from "./common.js";

/**
 * Each side of the `@` excludes white space, control characters, and the punctuation that a mail header could read as
 * the start of a second address. The pattern goes into the OpenAPI document, so it uses only syntax that Python, Go and
 * Java read alike: `\x` escapes, and the Unicode spaces as literal characters, since those languages share no escape
 * for them and disagree about `\s`.
 */
const UNICODE_SPACES = "\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff";
const ADDRESS_PART = String.raw`[^\x00-\x20\x7f-\xa0${UNICODE_SPACES}@<>(),;:"\\]+`;

/** One email address. */
export const EMAIL_PATTERN = `^${ADDRESS_PART}@${ADDRESS_PART}$`;

const attributes = exactObject("Values that a profile puts in its envelope, such as `brand`.");

export const TenantInput = input("TenantInput", "A field that is left out keeps its value. Null clears it.", {
  name: Type.Optional(nullable(Type.String({ maxLength: 255 }))),
  profile: Type.Optional(
    Type.String({
      maxLength: 128,
      description:
        "Sets the format of generated event ids, and the default profile of new endpoints. A new tenant has `standard`.",
    }),
  ),
  owner_email: Type.Optional(
    nullable(Type.String({ maxLength: 254, pattern: EMAIL_PATTERN }), "Gets an email when an endpoint is disabled."),
  ),
  attributes: Type.Optional(attributes),
});
export type TenantInput = Static<typeof TenantInput>;

export const Tenant = output("Tenant", "One of the operator's customers.", {
  id: Type.String(),
  name: nullable(Type.String()),
  profile: Type.String(),
  owner_email: nullable(Type.String()),
  attributes,
  created_at: time(),
  updated_at: time(),
});
export type Tenant = Static<typeof Tenant>;

export const TenantPage = pageOf("TenantPage", Tenant);

export const TenantQuery = query({
  ...paging,
  search: Type.Optional(
    Type.String({ maxLength: 255, description: "Part of the id, the name or the owner's address." }),
  ),
});
export type TenantQuery = Static<typeof TenantQuery>;

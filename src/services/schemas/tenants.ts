import Type, { type Static } from "typebox";
import { exactObject, input, nullable, output, pageOf, paging, query, time } from "./common.js";

/** One address, with nothing that a mail header could read as a second. */
export const EMAIL_PATTERN = /^[^\s\p{Cc}@<>(),;:"\\]+@[^\s\p{Cc}@<>(),;:"\\]+$/u;

const attributes = exactObject("Values that a profile puts in its envelope, such as `brand`.");

export const TenantInput = input("TenantInput", "A field that is left out keeps its value. Null clears it.", {
  name: Type.Optional(nullable(Type.String({ maxLength: 255 }))),
  profile: Type.Optional(
    Type.String({
      maxLength: 128,
      description: "Mints event ids, and is the default of new endpoints. At first `standard`.",
    }),
  ),
  owner_email: Type.Optional(
    nullable(Type.String({ maxLength: 254, pattern: EMAIL_PATTERN.source }), "Told when an endpoint is disabled."),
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

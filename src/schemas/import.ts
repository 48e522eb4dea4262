import Type, { type Static } from "typebox";
import { input, nullable, output } from "./common.js";
import { EndpointInput } from "./endpoints.js";
import { TenantInput } from "./tenants.js";

/** One request is one transaction, which live events wait for on SQLite. */
export const MAX_IMPORT_ROWS = 100;

const { id, url, events, secret, secret_sha256, profile, description, environment } = EndpointInput.properties;

export const ImportRow = input("ImportRow", "An endpoint, with its tenant. A tenant that exists is never changed.", {
  tenant: Type.String({ maxLength: 128, description: "It is created if it does not exist." }),
  tenant_profile: Type.Optional(
    Type.String({ maxLength: 128, description: "The profile of the tenant, if it is new. Default: `profile`." }),
  ),
  owner_email: TenantInput.properties.owner_email,
  id,
  url,
  events: Type.Optional(events),
  secret,
  secret_sha256,
  profile,
  description,
  status: Type.Optional(Type.Enum(["active", "paused"])),
  environment,
});
export type ImportRow = Static<typeof ImportRow>;

export const ImportInput = input("ImportInput", "Rows to store together. If one is refused, none is stored.", {
  rows: Type.Array(ImportRow, { minItems: 1, maxItems: MAX_IMPORT_ROWS }),
  dry_run: Type.Optional(Type.Boolean({ description: "Checks the rows, and stores nothing." })),
  planned: Type.Optional(
    Type.Integer({
      minimum: 0,
      description:
        "For a dry run of several requests: how many new endpoints the earlier ones had for the first row's tenant. They count toward its limit.",
    }),
  ),
});
export type ImportInput = Static<typeof ImportInput>;

export const ImportResult = output("ImportResult", "What became of a row, or would in a dry run.", {
  outcome: Type.Enum(["new", "existing", "refused"], { description: "An existing endpoint is left as it is." }),
  id: nullable(Type.String(), "The endpoint's id. Null if the row is refused."),
  new_tenant: Type.Boolean({ description: "True for the row that creates its tenant." }),
  new_secret: Type.Boolean({ description: "True if the row needs a secret or a key pair and gave none." }),
  secret: nullable(Type.String(), "A generated secret, once it is stored. It is never shown again."),
  public_key: nullable(Type.String(), "The public key of a generated key pair, once it is stored."),
  differs: Type.Array(Type.String(), { description: "The fields in which an existing endpoint differs from the row." }),
  error: nullable(Type.Object({ code: Type.String(), detail: Type.String() }), "Why the row is refused."),
});
export type ImportResult = Static<typeof ImportResult>;

export const ImportResults = output("ImportResults", "A result for each row, in order.", {
  stored: Type.Boolean({ description: "False in a dry run, and if any row is refused." }),
  results: Type.Array(ImportResult),
});
export type ImportResults = Static<typeof ImportResults>;

import type { TenantView } from "../domain/event.js";
import type { Profile, SigningKeys } from "../profiles/profile.js";
import type { EndpointSecrets } from "../secrets/endpoint-secrets.js";
import { type Sealer, sealContext } from "../secrets/sealer.js";
import type { Db } from "../store/store.js";
import type { Row } from "../store/tables.js";

/** All that shapes an endpoint's requests, apart from the event and the attempt. The secrets are decrypted. */
export interface RequestSettings {
  /** Without credentials. */
  url: string;
  secrets: Pick<EndpointSecrets, "headers" | "credentials">;
  keys: SigningKeys;
  /** The endpoint's `select`, as JSON. */
  selectPaths: string | null;
  profile: Profile;
  tenant: TenantView;
}

/** The installation's own signing key, which some profiles use in place of a key for each endpoint. */
export type InstallationKey = Pick<Row<"signing_keys">, "kid" | "sealed"> | undefined;

export function currentInstallationKey(db: Db): Promise<InstallationKey> {
  return db.selectFrom("signing_keys").select(["kid", "sealed"]).where("retired_at", "is", null).executeTakeFirst();
}

/** The endpoint's own keys, or else the installation's. Throws if there is neither. */
export function signingKeysOf(secrets: EndpointSecrets, installation: InstallationKey, sealer: Sealer): SigningKeys {
  if (secrets.key !== null) return { current: secrets.key, previous: secrets.previous, keyId: null };
  if (!installation) throw new Error("The installation has no signing key.");
  const current = sealer.open(installation.sealed, sealContext.signingKey(installation.kid));
  return { current, previous: null, keyId: installation.kid };
}

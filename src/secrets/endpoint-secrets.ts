import type { PreviousKeys, StoredKey } from "../profiles/profile.js";
import { type Sealer, sealContext } from "./sealer.js";

/** An endpoint's values that are stored encrypted. They are sealed as JSON, so the field names are a storage format. */
export interface EndpointSecrets {
  /** The signing key. Null if the installation's key signs for this endpoint. */
  key: StoredKey | null;
  previous: PreviousKeys | null;
  headers: [name: string, value: string][];
  /** The user name and password taken out of the URL, still percent-encoded. */
  credentials: { username: string; password: string } | null;
}

export function sealEndpointSecrets(sealer: Sealer, endpointId: string, secrets: EndpointSecrets): string {
  return sealer.seal(JSON.stringify(secrets), sealContext.endpoint(endpointId));
}

export function openEndpointSecrets(sealer: Sealer, endpoint: { id: string; secrets: string }): EndpointSecrets {
  return JSON.parse(sealer.open(endpoint.secrets, sealContext.endpoint(endpoint.id)));
}

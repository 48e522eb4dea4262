import type { PreviousKeys, StoredKey } from "../profiles/profile.js";
import { type Sealer, sealContext } from "./sealer.js";

/** All that is write-only about an endpoint. Sealed as JSON, so its names are part of the storage format. */
export interface EndpointSecrets {
  /** Null where the installation's key signs. */
  key: StoredKey | null;
  previous: PreviousKeys | null;
  headers: [name: string, value: string][];
  /** Taken out of the URL, still percent-encoded as the URL parser gives them. */
  credentials: { username: string; password: string } | null;
}

export function sealEndpointSecrets(sealer: Sealer, endpointId: string, secrets: EndpointSecrets): string {
  return sealer.seal(JSON.stringify(secrets), sealContext.endpoint(endpointId));
}

export function openEndpointSecrets(sealer: Sealer, endpoint: { id: string; secrets: string }): EndpointSecrets {
  return JSON.parse(sealer.open(endpoint.secrets, sealContext.endpoint(endpoint.id)));
}

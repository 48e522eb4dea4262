import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import { toWebhookEvent } from "../store/load-lanes.js";
import type { TenantCaller } from "./auth/caller.js";
import { findEvent, noSuchEvent } from "./logs/event-rows.js";
import type { SigningKeys } from "./signing-keys.js";

export interface Envelopes {
  /**
   * Renders a stored event and signs it with the installation's key, without any endpoint. `headers` is a flat list:
   * `[name, value, …]`. Rejects with a 404 Problem if the tenant's profile does not sign with that key.
   */
  signed(caller: TenantCaller, eventId: string): Promise<{ body: Buffer; headers: string[] }>;
}

export function createEnvelopes({ store, profiles, clock }: Context, signingKeys: SigningKeys): Envelopes {
  return {
    async signed(caller, eventId) {
      const profile = profiles.get(caller.tenant.profile);
      if (profile?.keySource !== "installation") throw noSuchEvent();
      const row = await findEvent(store.reader, caller, eventId);
      if (row.erased_at !== null) throw new Problem(410, "erased", "The event's payload has been erased.");
      const event = toWebhookEvent(row);
      const body = profile.render(event, caller.tenant, null);
      const sign = profile.signer(await signingKeys.current());
      return { body, headers: sign({ event, body, deliveryId: () => event.id, attempt: 1, now: clock.now() }) };
    },
  };
}

import { repeat } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { check, eventOf, MAX_ENDPOINTS, TENANT_PATH } from "./noisy-tenant.js";
import { order } from "./orders.js";

export const ERASING: Case[] = [
  {
    name: "erasures",
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      await tenant.endpoints(MAX_ENDPOINTS, () => ({ url, status: "paused" }));
      const event = eventOf(order(18_000));
      return async (seconds) => {
        const erasures = await repeat(seconds, 4, async () => {
          const id = await tenant.publish(event, MAX_ENDPOINTS);
          const { status } = await tenant.send("DELETE", `${TENANT_PATH}/events/${id}/data`);
          check(status === 204, `an erasure answered ${status}`);
        });
        return { did: `${erasures} payloads erased` };
      };
    },
  },
];

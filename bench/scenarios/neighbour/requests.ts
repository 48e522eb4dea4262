import { setTimeout as sleep } from "node:timers/promises";
import { repeat } from "../../harness/repeat.js";
import type { Case, Noise } from "./case.js";
import { check, type NoisyTenant, TENANT_PATH } from "./noisy-tenant.js";
import { order } from "./orders.js";

const READERS = 32;
/** With the current key, these make the ten signatures that a request can have. */
const OLD_KEYS = 9;

async function deliveredPaths(tenant: NoisyTenant, count: number): Promise<string[]> {
  for (;;) {
    const { data } = await tenant.call<{ data: { id: string }[] }>("GET", `${TENANT_PATH}/deliveries?status=delivered`);
    if (data.length === count) return data.map(({ id }) => `${TENANT_PATH}/deliveries/${id}`);
    await sleep(100);
  }
}

export const REQUESTS: Case[] = [
  {
    // The dearest requests to rebuild: a megabyte that is normalised and sent twice, or signed by ten key pairs.
    name: "attempt-requests",
    timesReads: true,
    async prepare(tenant): Promise<Noise> {
      const { url } = await tenant.receiver();
      const profiles = ["standard-ed25519", "archie"];
      const [rotated] = await tenant.endpoints(profiles.length, (index) => ({ url, profile: profiles[index] }));
      for (let n = 0; n < OLD_KEYS; n++) await tenant.call("POST", `${rotated}/rotate-secret`, {});
      const data = order(18_000);
      await tenant.publish(Buffer.from(`{"type":"order.update","data":${data}}`), profiles.length);
      const paths = await deliveredPaths(tenant, profiles.length);
      return async (seconds) => {
        const reads = await repeat(seconds, READERS, async (index) => {
          const { status, body } = await tenant.send("GET", `${paths[index % paths.length]}/attempts/1/request`);
          check(status === 200 && body.length > 2 * data.length, `a request gave ${status} with ${body.length} bytes`);
        });
        return { did: `${reads} requests rebuilt` };
      };
    },
  },
];

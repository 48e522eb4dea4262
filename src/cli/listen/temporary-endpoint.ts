import { setTimeout as sleep } from "node:timers/promises";
import { StartupError } from "../../domain/problem.js";
import { type EndpointInput, HookwrightError, type NewEndpoint } from "../../sdk/client/index.js";
import type { ProfileChoice, VerifierOptions } from "../../sdk/verify/index.js";
import type { Session } from "../remote/command.js";
import { fetchTrusting } from "../remote/trust.js";

export interface TemporaryEndpoint {
  endpoint: NewEndpoint;
  verifyWith: VerifierOptions;
  revoke(): Promise<void>;
}

const RECORDING_POLLS = 10;
const RECORDING_POLL_MS = 50;

/** Creates the endpoint through which `listen <tenant>` receives events. The command calls `revoke` when it exits. */
export async function registerEndpoint(
  session: Session,
  tenant: string,
  fields: EndpointInput,
): Promise<TemporaryEndpoint> {
  const { client, target, terminal } = session;
  const profiles = await client.profiles();
  const endpoint = await client.endpoints
    .create(tenant, { ...fields, description: "hookwright listen" })
    .catch((error) => {
      if (!(error instanceof HookwrightError && /loopback/.test(error.message))) throw error;
      throw new StartupError(
        "The server may not send to this machine. Start it with: hookwright serve --allow-networks 127.0.0.0/8 " +
          "(or set HOOKWRIGHT_ALLOW_NETWORKS).",
      );
    });
  const profile = profiles.data.find(({ name }) => name === endpoint.profile);

  /** Revoking cancels pending deliveries, so this first waits briefly for the server to record the last response. */
  async function revoke(): Promise<void> {
    for (let polls = 0; polls < RECORDING_POLLS; polls++) {
      const current = await client.endpoints
        .get(tenant, endpoint.id, { retries: 0, timeoutSeconds: 2 })
        .catch(() => null);
      if (!current?.backlog) break;
      await sleep(RECORDING_POLL_MS);
    }
    await client.endpoints.revoke(tenant, endpoint.id, { timeoutSeconds: 10 }).catch((error) => {
      if (error instanceof HookwrightError && (error.status === 404 || error.code === "endpoint_revoked")) return;
      terminal.note(`The endpoint is left behind. Later, run: hookwright endpoints revoke ${tenant} ${endpoint.id}`);
      throw error;
    });
    terminal.note(`Revoked ${endpoint.id}.`);
  }

  const url = `${target.url}/.well-known/jwks.json`;
  const keys =
    profile?.key_source === "installation"
      ? { jwks: { url, cooldownSeconds: 1, fetch: fetchTrusting(session.trustFor(url)) } }
      : { secret: endpoint.secret ?? undefined, publicKey: endpoint.public_key ?? undefined };
  return { endpoint, verifyWith: { profile: profile?.verify_as as ProfileChoice, ...keys }, revoke };
}

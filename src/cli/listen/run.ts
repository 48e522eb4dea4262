import { loadProfiles } from "../../profiles/registry.js";
import { createVerifier, type ProfileChoice, type Verifier } from "../../sdk/verify/index.js";
import { localSettings } from "../local-command.js";
import type { Session } from "../remote/command.js";
import { UsageError } from "../remote/failure.js";
import { isLocal } from "../remote/target.js";
import { fetchTrusting } from "../remote/trust.js";
import { stopSignal } from "../stop-signal.js";
import { startReceiver } from "./receiver.js";
import { printArrival } from "./report.js";
import { type OwnEndpoint, registerEndpoint } from "./temporary-endpoint.js";

export interface ListenFlags {
  port?: number;
  profile?: string;
  secret?: string;
  publicKey?: string;
  jwks?: string;
  events?: string[];
  environment?: string;
  publicUrl?: string;
  forward?: string;
  fail?: number | true;
  failFirst?: number;
  count?: number;
  headers?: boolean;
  config?: string;
}

/** Room for an operator's raised limit on events. */
const maxBodyBytes = 64 * 1024 * 1024;

function givenVerifier(
  session: Session,
  { profile: name = "standard", secret, publicKey, jwks, config, ...flags }: ListenFlags,
): Verifier {
  if ((secret ?? publicKey ?? jwks) === undefined) {
    throw new UsageError(
      "Give a tenant, to listen on an endpoint of its own, or a key: --secret, --public-key or --jwks.",
    );
  }
  if ((flags.events ?? flags.environment ?? flags.publicUrl) !== undefined) {
    throw new UsageError("--events, --environment and --public-url need a tenant.");
  }
  const profiles = loadProfiles(localSettings({ config }).profiles);
  const profile = profiles.get(name)?.verifyAs as ProfileChoice | undefined;
  if (!profile) throw new UsageError(`--profile takes one of ${[...profiles.keys()].join(", ")}.`);
  const remote = jwks === undefined ? undefined : { url: jwks, fetch: fetchTrusting(session.trustFor(jwks)) };
  try {
    return createVerifier({ profile, secret, publicKey, jwks: remote, maxBodyBytes });
  } catch (error) {
    throw error instanceof TypeError ? new UsageError(error.message) : error;
  }
}

function checkTenantFlags({ target }: Session, { publicKey, jwks, publicUrl }: ListenFlags): void {
  if ((publicKey ?? jwks) !== undefined) throw new UsageError("With a tenant, the server gives the public key itself.");
  if (publicUrl === undefined && !isLocal(target.url)) {
    throw new UsageError(
      `${target.url} cannot reach this machine. Open a tunnel to --port, and give it as --public-url.`,
    );
  }
}

function failureOf({ fail, failFirst }: ListenFlags): () => number | undefined {
  let left = failFirst ?? (fail === undefined ? 0 : Infinity);
  return () => (left-- > 0 ? (typeof fail === "number" ? fail : 500) : undefined);
}

export async function listen(session: Session, tenant: string | undefined, flags: ListenFlags): Promise<void> {
  const { terminal } = session;
  const verifier = tenant === undefined ? givenVerifier(session, flags) : checkTenantFlags(session, flags);
  let finish = (): void => {};
  const finished = new Promise<void>((resolve) => {
    finish = resolve;
  });
  stopSignal().then(finish);
  process.on("SIGHUP", finish);
  terminal.closed.addEventListener("abort", finish);

  // Requests overlap, so each takes its place in the count before it is forwarded, and is shown later.
  let places = flags.count ?? Infinity;
  let left = places;
  const { forward } = flags;
  const receiver = await startReceiver({
    port: flags.port ?? 0,
    failure: failureOf(flags),
    admit: () => places-- > 0,
    forwardTo: forward === undefined ? undefined : { url: forward, trust: session.trustFor(forward) },
    async report(arrival) {
      if (left > 0) await printArrival(session, arrival, flags.headers === true);
      if (left <= 0 || terminal.closed.aborted) throw new Error("It was not shown, so it must not count as delivered.");
      // After the answer has been written.
      if (arrival.result.ok && --left === 0) setImmediate(finish);
    },
  });
  let own: OwnEndpoint | undefined;
  try {
    if (verifier) receiver.trust(verifier);
    else if (tenant !== undefined) {
      const { publicUrl: url = receiver.url, events = ["*"], environment, profile, secret } = flags;
      own = await registerEndpoint(session, tenant, { url, events, environment, profile, secret });
      receiver.trust(createVerifier({ ...own.verifyWith, maxBodyBytes }));
      const { id, secret: minted, public_key } = own.endpoint;
      terminal.note(`Registered ${id} for ${events.join(", ")} of ${tenant}. It is revoked when this ends.`);
      const key = secret ? null : (minted ?? public_key);
      if (flags.forward && key) terminal.note(`Your application verifies with ${key}`);
    }
    terminal.note(`Listening on ${receiver.url} until Ctrl-C.`);
    await finished;
  } finally {
    await (own?.revoke() ?? Promise.resolve()).finally(receiver.close);
  }
}

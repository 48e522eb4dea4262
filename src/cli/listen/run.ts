import { loadProfiles } from "../../profiles/registry.js";
import { createVerifier, type ProfileChoice, type Verifier } from "../../sdk/verify/index.js";
import { localSettings } from "../local-command.js";
import type { Session } from "../remote/command.js";
import { UsageError } from "../remote/failure.js";
import { isLocal } from "../remote/target.js";
import { fetchTrusting } from "../remote/trust.js";
import { stopSignal } from "../stop-signal.js";
import { startReceiver } from "./receiver.js";
import { printReceived } from "./report.js";
import { registerEndpoint, type TemporaryEndpoint } from "./temporary-endpoint.js";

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

/** Far above the default limit on an event's size, since the operator may have raised that. */
const maxBodyBytes = 64 * 1024 * 1024;

function verifierFromFlags(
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

/** Implements `--fail` and `--fail-first`. The result gives the status to fail the next request with, if any. */
function failureOf({ fail, failFirst }: ListenFlags): () => number | undefined {
  let remaining = failFirst ?? (fail === undefined ? 0 : Infinity);
  return () => (remaining-- > 0 ? (typeof fail === "number" ? fail : 500) : undefined);
}

export async function listen(session: Session, tenant: string | undefined, flags: ListenFlags): Promise<void> {
  const { terminal } = session;
  const verifier = tenant === undefined ? verifierFromFlags(session, flags) : checkTenantFlags(session, flags);
  let finish = (): void => {};
  const finished = new Promise<void>((resolve) => {
    finish = resolve;
  });
  stopSignal().then(finish);
  process.on("SIGHUP", finish);
  terminal.closed.addEventListener("abort", finish);

  // `--count` needs two counters, because requests overlap: one is admitted before it is forwarded, and shown after.
  let leftToAdmit = flags.count ?? Infinity;
  let remaining = leftToAdmit;
  const { forward } = flags;
  const receiver = await startReceiver({
    port: flags.port ?? 0,
    failure: failureOf(flags),
    admit: () => leftToAdmit-- > 0,
    forwardTo: forward === undefined ? undefined : { url: forward, trust: session.trustFor(forward) },
    async report(received) {
      if (remaining > 0) await printReceived(session, received, flags.headers === true);
      if (remaining <= 0 || terminal.closed.aborted)
        throw new Error("It was not shown, so it must not count as delivered.");
      // Deferred, so that the last response is written before the receiver closes.
      if (received.result.ok && --remaining === 0) setImmediate(finish);
    },
  });
  let temporary: TemporaryEndpoint | undefined;
  try {
    if (verifier) receiver.setVerifier(verifier);
    else if (tenant !== undefined) {
      const { publicUrl: url = receiver.url, events = ["*"], environment, profile, secret } = flags;
      temporary = await registerEndpoint(session, tenant, { url, events, environment, profile, secret });
      receiver.setVerifier(createVerifier({ ...temporary.verifyWith, maxBodyBytes }));
      const { id, secret: minted, public_key } = temporary.endpoint;
      terminal.note(`Registered ${id} for ${events.join(", ")} of ${tenant}. It is revoked when this ends.`);
      const key = secret ? null : (minted ?? public_key);
      if (flags.forward && key) terminal.note(`Your application verifies with ${key}`);
    }
    terminal.note(`Listening on ${receiver.url} until Ctrl-C.`);
    await finished;
  } finally {
    await (temporary?.revoke() ?? Promise.resolve()).finally(receiver.close);
  }
}

import { type ReactNode, useState } from "react";
import type { Endpoint, Profile, Rotation } from "../../../src/sdk/client/index.js";
import { serverUrl } from "../api/client.js";
import { useProfile, useProfiles } from "../api/queries.js";
import { Secret } from "../ui/copy.js";
import { ResultDialog } from "../ui/dialog.js";
import { Notice } from "../ui/notice.js";
import { showOneTimeSecret } from "../ui/one-time-secret.js";
import { Time } from "../ui/time.js";
import { VerificationSample } from "./samples/verification-sample.js";

export interface SecretDialogProps {
  title: string;
  endpoint: Endpoint;
  keys: Rotation;
  onClose(): void;
}

interface VerificationProps extends Pick<SecretDialogProps, "endpoint" | "keys"> {
  profile: Profile | undefined;
}

function Verification({ endpoint, keys, profile }: VerificationProps): ReactNode {
  const jwksUrl = serverUrl(".well-known/jwks.json").href;
  const verifying = profile && { profile, tenant: endpoint.tenant, publicKey: keys.public_key, jwksUrl };
  return (
    <>
      {keys.public_key && <Secret label="Public key" value={keys.public_key} />}
      {profile?.key_source === "installation" && <Secret label="Public keys" value={jwksUrl} />}
      {keys.warning && (
        <Notice tone="warn" title="This affects an earlier rotation">
          {keys.warning}
        </Notice>
      )}
      {keys.grace_until && (
        <p className="muted">
          The grace period for the previous key ends on <Time at={keys.grace_until} precision="minute" />. Until then,
          accept both.
        </p>
      )}
      {verifying && <VerificationSample details={verifying} />}
    </>
  );
}

/** Shows the public key that a receiver verifies signatures with, if there is one, and sample code that does so. */
export function SecretDialog({ title, endpoint, keys, onClose }: SecretDialogProps): ReactNode {
  const profile = useProfile(endpoint.profile);
  return (
    <ResultDialog title={title} shape="wide" onClose={onClose}>
      <Verification endpoint={endpoint} keys={keys} profile={profile} />
    </ResultDialog>
  );
}

/**
 * For the keys that creating or rotating returns. Call `show` with them, and render `dialog`. A secret goes to
 * `showOneTimeSecret`, so it is shown even if the caller is no longer on screen.
 */
export function useNewKeys(): { show(keys: SecretDialogProps): void; dialog: ReactNode } {
  const profiles = useProfiles().data;
  const [shown, setShown] = useState<SecretDialogProps | null>(null);

  function show(props: SecretDialogProps): void {
    const { title, endpoint, keys, onClose } = props;
    if (!keys.secret) {
      setShown(props);
      return;
    }
    const profile = profiles?.find(({ name }) => name === endpoint.profile);
    showOneTimeSecret({
      title,
      shape: "wide",
      label: "Signing secret",
      value: keys.secret,
      remedy: "If you lose it, rotate it for a new one.",
      details: <Verification endpoint={endpoint} keys={keys} profile={profile} />,
      onSaved: onClose,
    });
  }

  return { show, dialog: shown && <SecretDialog {...shown} /> };
}

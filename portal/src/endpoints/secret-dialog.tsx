import { type ReactNode, useState } from "react";
import type { Endpoint, Rotation } from "../../../src/sdk/client/index.js";
import { serverUrl } from "../api/client.js";
import { useProfile } from "../api/queries.js";
import { Code } from "../ui/code.js";
import { Secret } from "../ui/copy.js";
import { ResultDialog } from "../ui/dialog.js";
import { Notice } from "../ui/notice.js";
import { SegmentedControl } from "../ui/segmented-control.js";
import { Time } from "../ui/time.js";
import { nodeSample, recipe } from "./verification.js";

export interface SecretDialogProps {
  title: string;
  endpoint: Endpoint;
  /** `secret` is null unless the endpoint has just been created or its secret rotated. */
  keys: Rotation;
  onClose(): void;
}

/** Shows the secret or public key that a receiver verifies signatures with, and sample code that does so. */
export function SecretDialog({ title, endpoint, keys, onClose }: SecretDialogProps): ReactNode {
  const profile = useProfile(endpoint.profile);
  const [language, setLanguage] = useState<"node" | "any">("node");
  const jwksUrl = serverUrl(".well-known/jwks.json").href;
  const verifying = profile && { profile, tenant: endpoint.tenant, publicKey: keys.public_key, jwksUrl };
  const languages = (
    <SegmentedControl
      label="Language"
      options={{ node: "Node.js", any: "Any language" }}
      value={language}
      onChange={setLanguage}
    />
  );
  return (
    <ResultDialog title={title} shape="wide" done={keys.secret ? "I have saved it" : "Done"} onClose={onClose}>
      {keys.secret && (
        <>
          <Secret label="Signing secret" value={keys.secret} />
          <Notice tone="warn" title="Copy it now">
            It is shown only this once. If you lose it, rotate it for a new one.
          </Notice>
        </>
      )}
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
      {verifying && (
        <Code
          lines
          label="Verification sample"
          text={(language === "node" ? nodeSample : recipe)(verifying)}
          tools={languages}
        />
      )}
    </ResultDialog>
  );
}

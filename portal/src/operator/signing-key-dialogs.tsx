import type { ReactNode } from "react";
import type { SigningKey } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { invalidField } from "../api/errors.js";
import { TextAreaField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { toast } from "../ui/toast.js";

interface Props {
  onClose(): void;
}

function EffectsOfNewKey(): ReactNode {
  return (
    <ul className="effects">
      <li>The new key signs from now on, for all tenants, and signs retries too.</li>
      <li>Receivers that fetch the public keys find it by its id, and need no change.</li>
      <li>
        <strong>Receivers that have the old public key in their code refuse every request</strong> until they have the
        new one.
      </li>
      <li>The old key stays published until you withdraw it, so what it signed still verifies.</li>
    </ul>
  );
}

export function RotateKeyDialog({ onClose }: Props): ReactNode {
  async function submit(): Promise<void> {
    await api.signingKeys.rotate();
    toast("Key rotated");
  }

  return (
    <FormDialog title="Rotate the signing key?" action="Rotate key" submit={submit} onClose={onClose}>
      <EffectsOfNewKey />
    </FormDialog>
  );
}

/** Always gives an object or throws, since without a JWK the API would generate a key. */
function readJwk(text: string): Record<string, unknown> {
  if (text.startsWith("-----BEGIN")) throw invalidField("jwk", "is in PEM. Convert it to a JWK first");
  try {
    if (text.startsWith("{")) return JSON.parse(text);
  } catch {
    // The parser's own error quotes the text, which is a private key.
  }
  throw invalidField("jwk", "is not a JSON object. Paste the whole JWK, from { to }");
}

export function ImportKeyDialog({ onClose }: Props): ReactNode {
  async function submit(values: FormValues): Promise<void> {
    await api.signingKeys.rotate({ jwk: readJwk(values.text("jwk") ?? "") });
    toast("Key imported");
  }

  return (
    <FormDialog title="Import a signing key" shape="wide" action="Import key" submit={submit} onClose={onClose}>
      <TextAreaField
        name="jwk"
        label="Private key"
        rows={5}
        required
        placeholder='{"kty": "OKP", "crv": "Ed25519", "kid": "…", "d": "…", "x": "…"}'
        hint="An Ed25519 JWK. It is stored encrypted, and never shown again. Receivers that already know it need no change."
      />
      <EffectsOfNewKey />
    </FormDialog>
  );
}

export function WithdrawKeyDialog({ signingKey: { kid }, onClose }: Props & { signingKey: SigningKey }): ReactNode {
  async function submit(): Promise<void> {
    await api.signingKeys.withdraw(kid);
    toast("Key withdrawn");
  }

  return (
    <FormDialog title="Withdraw this key?" action="Withdraw key" danger submit={submit} onClose={onClose}>
      <p>
        <code>{kid}</code> is deleted, and no longer published. This cannot be undone.
      </p>
      <ul className="effects">
        <li>New requests are not affected: this key signs nothing any more.</li>
        <li>Receivers can no longer verify requests that it signed, such as those they have stored.</li>
        <li>If the key has leaked, receivers that have cached it trust it until they fetch the keys again.</li>
      </ul>
    </FormDialog>
  );
}

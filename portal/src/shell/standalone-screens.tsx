import { type FormEvent, type ReactNode, useState } from "react";
import { createPortalClient } from "../api/client.js";
import { errorMessage, hasStatus } from "../api/errors.js";
import { Button } from "../ui/button.js";
import { TextField } from "../ui/field.js";
import { Notice } from "../ui/notice.js";
import { BRAND_NAME, Brand } from "./brand.js";
import { startSession } from "./session.js";
import { returnUrlFor } from "./way-back.js";

/** A card with no header or tabs around it, for sign-in and for errors that block the whole portal. */
export function StandaloneScreen({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <main className="standalone">
      <Brand />
      <div className="card padded stack">
        <h1>{title}</h1>
        {children}
      </div>
    </main>
  );
}

const NOT_ACCEPTED = "That token was not accepted. Check that it is whole, and is this server's.";

export function SignIn({ refused }: { refused: boolean }): ReactNode {
  const [error, setError] = useState(refused ? "The token is no longer accepted. Sign in again." : null);
  const [busy, setBusy] = useState(false);
  const returnUrl = returnUrlFor(null);
  const account = `your ${BRAND_NAME} account`;

  async function submit(event: FormEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    const token = String(new FormData(event.currentTarget).get("token")).trim();
    setBusy(true);
    try {
      await createPortalClient(() => token).me();
      startSession(token);
    } catch (thrown) {
      setError(hasStatus(thrown, 401) ? NOT_ACCEPTED : errorMessage(thrown as Error));
    } finally {
      setBusy(false);
    }
  }

  return (
    <StandaloneScreen title="Operator sign-in">
      <form className="stack" onSubmit={submit}>
        <TextField
          name="token"
          label="Admin token"
          type="password"
          autoComplete="current-password"
          required
          hint="HOOKWRIGHT_ADMIN_TOKEN, or the file admin-token in the data directory."
        />
        {error && (
          <Notice tone="bad" alert>
            {error}
          </Notice>
        )}
        <Button type="submit" kind="primary" busy={busy}>
          Sign in
        </Button>
      </form>
      <p className="standalone-note">
        Here to manage your own webhooks? Open them from {returnUrl ? <a href={returnUrl}>{account}</a> : account}.
      </p>
    </StandaloneScreen>
  );
}

export function WrongCredential(): ReactNode {
  return (
    <StandaloneScreen title="This key cannot open the portal">
      <p className="muted">
        Use the admin token, a portal link, or an API key for one tenant with the scope <code>webhooks:read</code>.
      </p>
      <Button onClick={() => startSession(null)}>Use another token</Button>
    </StandaloneScreen>
  );
}

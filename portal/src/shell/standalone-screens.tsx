import { type FormEvent, type ReactNode, useState } from "react";
import { createPortalClient } from "../api/client.js";
import { errorMessage, hasStatus } from "../api/errors.js";
import { Button } from "../ui/button.js";
import { TextField } from "../ui/field.js";
import { Notice } from "../ui/notice.js";
import { BRAND_NAME, Brand, FRAMED } from "./brand.js";
import { type SessionEndReason, startSession } from "./session.js";

/** A card with no header or tabs around it, for sign-in and for errors that block the whole portal. */
export function StandaloneScreen({ title, children }: { title: string; children: ReactNode }): ReactNode {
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
      <p className="standalone-note">Here to manage your own webhooks? Open them from your {BRAND_NAME} account.</p>
    </StandaloneScreen>
  );
}

const TITLES = { expired: "This link has expired", refused: "This link is not valid" };

/** Shown to a customer, who has no token to type and needs a new link. */
export function LinkUnusable({ reason }: { reason: SessionEndReason | null }): ReactNode {
  return (
    <StandaloneScreen title={reason ? TITLES[reason] : "This page needs a link"}>
      <p className="muted">
        {reason === "refused" ? "It may have been revoked, or cut short in copying." : "Links work for a limited time."}{" "}
        {FRAMED ? "Reload this page" : `Open the webhook settings in ${BRAND_NAME} again`} for a new one. Your webhooks
        are not affected.
      </p>
      {!FRAMED && (
        <p className="standalone-note">
          <button type="button" className="link" onClick={() => startSession(null)}>
            Sign in as the operator
          </button>
        </p>
      )}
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

import { type FormEvent, type ReactNode, useState } from "react";
import { createPortalClient } from "../api/client.js";
import { errorMessage, hasStatus } from "../api/errors.js";
import { Button } from "../ui/button.js";
import { TextField } from "../ui/field.js";
import { Notice } from "../ui/notice.js";
import { BRAND_NAME, Brand, FRAMED } from "./brand.js";
import { type Ending, startSession } from "./session.js";

/** A screen for someone who is not in yet, or no longer. */
export function Gate({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <main className="gate">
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
  const [fault, setFault] = useState(refused ? "The token is no longer accepted. Sign in again." : null);
  const [busy, setBusy] = useState(false);

  async function submit(event: FormEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    const token = String(new FormData(event.currentTarget).get("token")).trim();
    setBusy(true);
    try {
      await createPortalClient(() => token).me();
      startSession(token);
    } catch (error) {
      setFault(hasStatus(error, 401) ? NOT_ACCEPTED : errorMessage(error as Error));
    } finally {
      setBusy(false);
    }
  }

  return (
    <Gate title="Operator sign-in">
      <form className="stack" onSubmit={submit}>
        <TextField
          name="token"
          label="Admin token"
          type="password"
          autoComplete="current-password"
          required
          hint="HOOKWRIGHT_ADMIN_TOKEN, or the file admin-token in the data directory."
        />
        {fault && (
          <Notice tone="bad" alert>
            {fault}
          </Notice>
        )}
        <Button type="submit" kind="primary" busy={busy}>
          Sign in
        </Button>
      </form>
      <p className="gate-note">Here to manage your own webhooks? Open them from your {BRAND_NAME} account.</p>
    </Gate>
  );
}

const TITLES = { expired: "This link has expired", refused: "This link is not valid" };

export function LinkEnded({ ending }: { ending: Ending | null }): ReactNode {
  return (
    <Gate title={ending ? TITLES[ending] : "This page needs a link"}>
      <p className="muted">
        {ending === "refused" ? "It may have been revoked, or cut short in copying." : "Links work for a limited time."}{" "}
        {FRAMED ? "Reload this page" : `Open the webhook settings in ${BRAND_NAME} again`} for a new one. Your webhooks
        are not affected.
      </p>
      {!FRAMED && (
        <p className="gate-note">
          <button type="button" className="link" onClick={() => startSession(null)}>
            Sign in as the operator
          </button>
        </p>
      )}
    </Gate>
  );
}

export function WrongCredential(): ReactNode {
  return (
    <Gate title="This key cannot open the portal">
      <p className="muted">
        Use the admin token, a portal link, or an API key for one tenant with the scope <code>webhooks:read</code>.
      </p>
      <Button onClick={() => startSession(null)}>Use another token</Button>
    </Gate>
  );
}

import { type ReactNode, useEffect } from "react";
import { currentRoute } from "../shell/location.js";
import { currentSession, onSessionChange } from "../shell/session.js";
import { createSignal, useSignal } from "../shell/signal.js";
import { Secret } from "./copy.js";
import { type DialogProps, ResultDialog } from "./dialog.js";
import { Notice } from "./notice.js";

/*
 * A secret that the server shows once is held here, outside every page and session, until the user says that it is
 * saved. It therefore outlasts a change of route, the link's expiry and a new link, and it is shown even if its form
 * was closed while the request was under way. It is never stored, so the browser warns before the page is unloaded.
 */

export interface OneTimeSecret extends Pick<DialogProps, "title" | "shape"> {
  label: string;
  value: string;
  /** What to do if it is lost. */
  remedy: string;
  /** Shown below the secret. It is rendered outside the portal's pages, so it cannot use their hooks. */
  details?: ReactNode;
  /** Called when the user has saved it, unless they have moved to another page or session meanwhile. */
  onSaved?(): void;
}

const unsaved = createSignal<OneTimeSecret[]>([]);

function currentPlace(): string {
  return `${currentSession().generation} ${currentRoute()}`;
}

export function showOneTimeSecret(secret: OneTimeSecret): void {
  const place = currentPlace();
  function onSaved(): void {
    unsaved.set(unsaved.get().slice(1));
    if (currentPlace() === place) secret.onSaved?.();
  }
  unsaved.set([...unsaved.get(), { ...secret, onSaved }]);
}

/** Someone who signs out may be leaving the computer, and must not leave a secret on it in another tab. */
function forgetOnSignOut(): void {
  if (currentSession().ended === "signed_out") unsaved.set([]);
}

function SecretToSave({ title, shape, label, value, remedy, details, onSaved }: OneTimeSecret): ReactNode {
  useEffect(() => onSessionChange(forgetOnSignOut), []);
  useEffect(() => {
    const warn = (event: BeforeUnloadEvent): void => event.preventDefault();
    addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, []);
  return (
    <ResultDialog title={title} shape={shape} pinned done="I have saved it" onClose={() => onSaved?.()}>
      <Secret label={label} value={value} />
      <Notice tone="warn" title="Copy it now">
        It is shown only this once. {remedy}
      </Notice>
      {details}
    </ResultDialog>
  );
}

export function OneTimeSecrets(): ReactNode {
  const [first] = useSignal(unsaved);
  return first ? <SecretToSave key={first.value} {...first} /> : null;
}

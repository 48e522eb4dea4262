import { X } from "lucide-react";
import { type ReactNode, useEffectEvent, useId, useLayoutEffect, useRef } from "react";
import { ExpiryNotice } from "../shell/expiry.js";
import { Button, IconButton } from "./button.js";

export interface DialogProps {
  title: string;
  /** A sheet is a panel at the side of the window, which also closes on a click outside it. */
  shape?: "narrow" | "wide" | "sheet";
  /** Buttons in the header, beside the one that closes the dialog. */
  tools?: ReactNode;
  /** A pinned dialog stays above any other, and only a button among its children closes it. */
  pinned?: boolean;
  onClose(): void;
  children: ReactNode;
}

/** A form's first field, or the button that copies a secret. */
const FIRST_FOCUS = "form :is(input, select, textarea):not([readonly]), .secret button";

function raisePinnedDialogs(): void {
  for (const dialog of document.querySelectorAll<HTMLDialogElement>('dialog[closedby="none"][open]')) {
    dialog.close();
    dialog.showModal();
  }
}

/** A modal that is open while it is rendered. The native <dialog> traps the focus, and restores it on close. */
export function Dialog({ title, shape = "narrow", tools, pinned, onClose, children }: DialogProps): ReactNode {
  const element = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  // A browser that does not know `closedby` closes a pinned dialog on Escape, so it is opened again.
  const onClosed = useEffectEvent((dialog: HTMLDialogElement) => (pinned ? dialog.showModal() : onClose()));
  useLayoutEffect(() => {
    const dialog = element.current as HTMLDialogElement;
    dialog.showModal();
    raisePinnedDialogs();
    dialog.querySelector<HTMLElement>(FIRST_FOCUS)?.focus();
    const listener = (): unknown => dialog.open || onClosed(dialog);
    dialog.addEventListener("close", listener);
    return () => {
      // The portal also cleans up when it is hidden at expiry. That must not count as the user closing the dialog.
      dialog.removeEventListener("close", listener);
      dialog.close();
    };
  }, []);
  return (
    <dialog
      ref={element}
      className={shape}
      aria-labelledby={titleId}
      closedby={pinned ? "none" : undefined}
      onPointerDown={({ target, currentTarget }) => shape === "sheet" && target === currentTarget && onClose()}
    >
      <div className="dialog-header">
        <h2 id={titleId}>{title}</h2>
        {tools}
        {!pinned && <IconButton icon={X} label="Close" onClick={onClose} />}
      </div>
      {!pinned && <ExpiryNotice inDialog />}
      {children}
    </dialog>
  );
}

/** A dialog that only shows information, with one button that closes it. */
export function ResultDialog({ children, done = "Done", ...dialog }: DialogProps & { done?: string }): ReactNode {
  return (
    <Dialog {...dialog}>
      <div className="dialog-body stack">{children}</div>
      <div className="dialog-footer">
        <Button kind="primary" onClick={dialog.onClose}>
          {done}
        </Button>
      </div>
    </Dialog>
  );
}

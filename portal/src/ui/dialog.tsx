import { X } from "lucide-react";
import { type ReactNode, useId, useLayoutEffect, useRef } from "react";
import { Button, IconButton } from "./button.js";

export interface DialogProps {
  title: string;
  /** A sheet is a panel at the side of the window, which also closes on a click outside it. */
  shape?: "narrow" | "wide" | "sheet";
  /** Buttons in the header, beside the one that closes the dialog. */
  tools?: ReactNode;
  onClose(): void;
  children: ReactNode;
}

/** A modal that is open while it is rendered. The native <dialog> traps the focus, and restores it on close. */
export function Dialog({ title, shape = "narrow", tools, onClose, children }: DialogProps): ReactNode {
  const element = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    dialog?.querySelector<HTMLElement>("form :is(input, select, textarea):not([readonly])")?.focus();
    return () => dialog?.close();
  }, []);
  return (
    <dialog
      ref={element}
      className={shape}
      aria-labelledby={titleId}
      onClose={({ currentTarget }) => currentTarget.open || onClose()}
      onPointerDown={({ target, currentTarget }) => shape === "sheet" && target === currentTarget && onClose()}
    >
      <div className="dialog-header">
        <h2 id={titleId}>{title}</h2>
        {tools}
        <IconButton icon={X} label="Close" onClick={onClose} />
      </div>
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

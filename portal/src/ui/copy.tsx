import { Check, Copy, type LucideIcon, X } from "lucide-react";
import { type MouseEvent, type ReactNode, useEffect, useState } from "react";
import { Button, IconButton } from "./button.js";

const VISIBLE_MS = 2000;

/**
 * The fallback for when the Clipboard API cannot be used: over plain http, and in an iframe without
 * `allow="clipboard-write"`.
 */
function copyByCommand(text: string, button: HTMLElement): boolean {
  const fill = (event: ClipboardEvent): void => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  // Safari copies only while something is selected.
  getSelection()?.selectAllChildren(button.parentElement ?? button);
  document.addEventListener("copy", fill);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  getSelection()?.removeAllRanges();
  return copied;
}

export interface CopyButtonProps {
  text: string;
  /** Completes the button's label: "Copy …". */
  what: string;
  icon?: LucideIcon;
  /** Shows the label beside the icon. */
  labelled?: boolean;
}

export function CopyButton({ text, what, icon = Copy, labelled }: CopyButtonProps): ReactNode {
  const [copied, setCopied] = useState<boolean | null>(null);
  useEffect(() => {
    if (copied === null) return;
    const timer = setTimeout(setCopied, VISIBLE_MS, null);
    return () => clearTimeout(timer);
  }, [copied]);

  async function copy({ currentTarget }: MouseEvent<HTMLElement>): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(true);
    } catch {
      setCopied(copyByCommand(text, currentTarget));
    }
  }

  const [result, said] = copied ? [Check, "Copied"] : [X, "Not copied: select the text instead"];
  const button = { icon: copied === null ? icon : result, onClick: copy };
  return (
    <span className="copy">
      {labelled ? <Button {...button}>Copy {what}</Button> : <IconButton {...button} label={`Copy ${what}`} />}
      <span className="visually-hidden" aria-live="polite">
        {copied !== null && said}
      </span>
    </span>
  );
}

export function Id({ value, what }: { value: string; what: string }): ReactNode {
  return (
    <span className="id">
      <code>{value}</code>
      <CopyButton text={value} what={what} />
    </span>
  );
}

/** Shows a secret, key or link prominently, with a button that copies it. */
export function Secret({ value, label }: { value: string; label: string }): ReactNode {
  return (
    <figure className="field">
      <figcaption className="label">{label}</figcaption>
      <div className="secret">
        <code>{value}</code>
        <CopyButton text={value} what={label.toLowerCase()} />
      </div>
    </figure>
  );
}

import { CircleAlert, CircleCheck } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { errorMessage } from "../api/errors.js";
import { createSignal, useSignal } from "../shell/signal.js";

const VISIBLE_MS = 6000;

const latest = createSignal<{ text: string; failed: boolean } | null>(null);

export function toast(text: string): void {
  latest.set({ text, failed: false });
}

export function toastFailure(error: Error): void {
  latest.set({ text: errorMessage(error), failed: true });
}

export function Toasts(): ReactNode {
  const shown = useSignal(latest);
  useEffect(() => {
    if (!shown) return;
    const timer = setTimeout(() => latest.set(null), VISIBLE_MS);
    return () => clearTimeout(timer);
  }, [shown]);
  return (
    <div className="toasts" role="status">
      {shown && (
        <p className="toast">
          {shown.failed ? <CircleAlert aria-hidden /> : <CircleCheck aria-hidden />}
          {shown.text}
        </p>
      )}
    </div>
  );
}

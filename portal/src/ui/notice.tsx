import { CircleAlert, CircleCheck, Info, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import type { Tone } from "./badge.js";

const ICONS = { good: CircleCheck, warn: TriangleAlert, bad: CircleAlert, info: Info, neutral: Info };

export interface NoticeProps {
  tone: Tone;
  title?: string;
  /** Makes screen readers announce the notice when it appears. */
  alert?: boolean;
  action?: ReactNode;
  children?: ReactNode;
}

export function Notice({ tone, title, alert, action, children }: NoticeProps): ReactNode {
  const Icon = ICONS[tone];
  return (
    <div className={`notice tone-${tone}`} role={alert ? "alert" : undefined}>
      <Icon aria-hidden />
      <div className="notice-text">
        {title && <strong>{title}</strong>}
        <div>{children}</div>
      </div>
      {action}
    </div>
  );
}

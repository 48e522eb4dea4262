import type { UseQueryResult } from "@tanstack/react-query";
import { CloudOff, type LucideIcon, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { errorMessage, isRetryable } from "../api/errors.js";
import { Button } from "./button.js";
import { Notice } from "./notice.js";

export interface EmptyProps {
  icon: LucideIcon;
  title: string;
  action?: ReactNode;
  children?: ReactNode;
}

export function Empty({ icon: Icon, title, action, children }: EmptyProps): ReactNode {
  return (
    <div className="empty">
      <span className="empty-icon">
        <Icon aria-hidden />
      </span>
      <strong>{title}</strong>
      {children && <p className="muted">{children}</p>}
      {action}
    </div>
  );
}

/** Shows a query's data, its loading state or its error. If a refresh fails, the old data stays under a warning. */
export function Loaded<T>({ query, children }: { query: UseQueryResult<T>; children(data: T): ReactNode }): ReactNode {
  const { data, error } = query;
  if (data !== undefined) {
    return (
      <>
        {error && (
          <Notice tone="warn" title="This may be out of date">
            {errorMessage(error)}
          </Notice>
        )}
        {children(data)}
      </>
    );
  }
  if (!error) {
    return (
      <div className="skeleton" role="status" aria-label="Loading">
        <span />
        <span />
        <span />
      </div>
    );
  }
  const retry = isRetryable(error) && <Button onClick={() => query.refetch()}>Try again</Button>;
  return (
    <div role="alert">
      <Empty icon={retry ? CloudOff : SearchX} title="This could not be loaded" action={retry}>
        {errorMessage(error)}
      </Empty>
    </div>
  );
}

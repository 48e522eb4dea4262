import { type ReactNode, useEffect, useRef } from "react";
import { BRAND_NAME } from "../shell/brand.js";

export interface PageHeaderProps {
  title: string;
  above?: ReactNode;
  badge?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

/**
 * Sets the document's title and, on a new page, scrolls to the top and focuses the heading for screen readers. An
 * embedded portal never takes the focus from the page around it.
 */
export function PageHeader({ title, above, badge, actions, children }: PageHeaderProps): ReactNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} · ${BRAND_NAME}`;
  }, [title]);
  useEffect(() => {
    scrollTo(0, 0);
    if (document.hasFocus() && document.activeElement === document.body)
      heading.current?.focus({ preventScroll: true });
  }, []);
  return (
    <div className="page-header">
      <div className="page-title">
        {above}
        <div className="row wrap">
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          {badge}
        </div>
        {children && <div className="muted">{children}</div>}
      </div>
      {actions && <div className="row wrap">{actions}</div>}
    </div>
  );
}

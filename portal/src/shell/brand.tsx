import type { ReactNode } from "react";

/** The operator's product name, which the server writes into index.html. */
export const BRAND_NAME = document.querySelector<HTMLMetaElement>('meta[name="application-name"]')?.content ?? "";

/** Whether the portal is embedded in another page. */
export const FRAMED = window.self !== window.top;

export function Brand(): ReactNode {
  return (
    <span className="brand">
      <img src="logo" alt="" />
      <span className="truncate">{BRAND_NAME}</span>
    </span>
  );
}

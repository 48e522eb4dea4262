import type { ReactNode } from "react";

/** The server writes it into the page. */
export const BRAND_NAME = document.querySelector<HTMLMetaElement>('meta[name="application-name"]')?.content ?? "";

export const FRAMED = window.self !== window.top;

export function Brand(): ReactNode {
  return (
    <span className="brand">
      <img src="logo" alt="" />
      <span className="truncate">{BRAND_NAME}</span>
    </span>
  );
}

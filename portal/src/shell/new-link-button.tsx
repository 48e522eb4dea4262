import type { ReactNode } from "react";
import { isCustomerRoute, splitTenant } from "./address.js";
import { currentRoute } from "./location.js";
import { returnUrlFor, saveDestination } from "./way-back.js";

export interface NewLinkButtonProps {
  tenant: string | null;
  kind?: "primary" | "plain";
  /** Keeps this tab open, so that a form in it is not lost. The new link then renews this tab too. */
  inNewTab?: boolean;
}

/** Notes the current page, so that the tenant's next link opens there. */
export function notePlace(tenant: string | null, requested: boolean): void {
  const { page } = splitTenant(currentRoute());
  if (isCustomerRoute(page)) saveDestination({ tenant, page, requested });
}

/** Leads to the page of the product that makes a new link, out of any frame. Nothing is shown if none is known. */
export function NewLinkButton({ tenant, kind = "plain", inNewTab }: NewLinkButtonProps): ReactNode {
  const url = returnUrlFor(tenant);
  if (url === null) return null;
  return (
    <a
      className={`button ${kind}`}
      href={url}
      target={inNewTab ? "_blank" : "_top"}
      onClick={() => notePlace(tenant, true)}
    >
      Get a new link
    </a>
  );
}

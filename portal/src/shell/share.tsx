import { Link2 } from "lucide-react";
import type { ReactNode } from "react";
import { CopyButton } from "../ui/copy.js";
import { useTenant } from "./access.js";
import { withTenant } from "./address.js";

/**
 * The whole address of one of the tenant's pages, such as /deliveries?delivery=ID. It names the tenant and holds no
 * token, so it opens for the tenant's users and for the operator, and for nobody else.
 */
export function useShareableUrl(route: string): string {
  return `${location.origin}${location.pathname}#${withTenant(route, useTenant().id)}`;
}

export function CopyLinkButton({ route }: { route: string }): ReactNode {
  return <CopyButton text={useShareableUrl(route)} what="link" icon={Link2} />;
}

import { createContext, useContext } from "react";
import type { Me, Tenant } from "../../../src/sdk/client/index.js";

export const MeContext = createContext<Me | null>(null);
export const TenantContext = createContext<Tenant | null>(null);

export function useMe(): Me {
  return useContext(MeContext) as Me;
}

export function useTenant(): Tenant {
  return useContext(TenantContext) as Tenant;
}

/** Whether to show the controls that write. This is not a security check: the API checks every request. */
export function useMayWrite(): boolean {
  return useMe().scopes.includes("webhooks:write");
}

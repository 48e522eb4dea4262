import { currentSession } from "./session.js";
import { readStored, readStoredJson, writeStored } from "./storage.js";

/*
 * How a customer with no session gets a new link, and then gets to the page that they wanted. Both are kept in
 * localStorage, since the product may open the new link in another tab. Neither is a credential.
 */

/** The setting `portal.return_url`, which the server writes into index.html. */
const DEFAULT_RETURN_URL = document.querySelector<HTMLMetaElement>('meta[name="return-url"]')?.content;

/** Long enough to sign in to the product. */
const DESTINATION_MS = 30 * 60_000;

interface Destination {
  /** Null if the address did not say whose page it is. */
  tenant: string | null;
  page: string;
  savedAt: number;
  /** Whether the user left by the portal's button for a new link. */
  requested: boolean;
}

export function rememberReturnUrl(tenant: string, url: string): void {
  writeStored("localStorage", `return-url:${tenant}`, url);
  writeStored("localStorage", "return-url:", url);
}

/**
 * Where a user of `tenant` gets a new link; with null, the last user of this browser. The URL always comes from the
 * server, and never from the address, so nobody can make the portal lead to a site of their choice.
 */
export function returnUrlFor(tenant: string | null): string | null {
  const { holder } = currentSession();
  const own = holder?.tenant === tenant ? holder.return_url : null;
  const url = own ?? readStored("localStorage", `return-url:${tenant ?? ""}`) ?? DEFAULT_RETURN_URL;
  return url && /^https?:\/\//i.test(url) ? url : null;
}

export function saveDestination(destination: Omit<Destination, "savedAt">): void {
  writeStored("localStorage", "destination", JSON.stringify({ ...destination, savedAt: Date.now() }));
}

/** The page that a user of `tenant` lately could not open. It is given only once. */
export function takeDestination(tenant: string): Destination | null {
  const saved = readStoredJson<Destination>("localStorage", "destination");
  if (!saved || (saved.tenant ?? tenant) !== tenant) return null;
  writeStored("localStorage", "destination", null);
  return Math.abs(Date.now() - saved.savedAt) < DESTINATION_MS ? saved : null;
}

// Recognises errors that mean that this node has run out of a resource, so that no endpoint is blamed for them.

import { closeSync, openSync } from "node:fs";
import { isIPv6 } from "node:net";
import { devNull, networkInterfaces } from "node:os";

const OUT_OF_DESCRIPTORS = /^E[MN]FILE$/;
const OUT_OF_MEMORY = /^(ENOBUFS|ENOMEM|ERR_MEMORY_ALLOCATION_FAILED|ERR_\w+_MALLOC_FAILURE)$/;
/** What `connect` reports when no local port is free. It differs between operating systems. */
const OUT_OF_PORTS = /^E(ADDRNOTAVAIL|ADDRINUSE|AGAIN)$/;

/** Counts this process's requests that ended as `sender_overloaded`, for metrics. They are not recorded as attempts. */
export const overloads = { count: 0 };

/**
 * Returns the error's code if it means that this node ran out of descriptors, ports, buffers or memory. Otherwise null.
 */
export function shortageOf(error: unknown): string | null {
  const { code, syscall, address = "" } = (error ?? {}) as NodeJS.ErrnoException & { address?: string };
  if (typeof code !== "string") return null;
  if (OUT_OF_DESCRIPTORS.test(code) || OUT_OF_MEMORY.test(code)) return code;
  if (syscall !== "connect" || !OUT_OF_PORTS.test(code)) return null;
  // A machine without IPv6 also reports EADDRNOTAVAIL. That is not a shortage, since waiting would not cure it.
  return code === "EADDRNOTAVAIL" && isIPv6(address) && !hasIPv6SourceFor(address) ? null : code;
}

/**
 * Tests for a shortage by opening and closing a file. For use around code that hides why it failed, such as the DNS
 * library.
 */
export function currentShortage(): string | null {
  try {
    closeSync(openSync(devNull, "r"));
    return null;
  } catch (error) {
    return shortageOf(error);
  }
}

function hasIPv6SourceFor(destination: string): boolean {
  const loopback = destination === "::1";
  try {
    return Object.values(networkInterfaces())
      .flat()
      .some((own) => own?.family === "IPv6" && own.internal === loopback && !own.address.startsWith("fe80:"));
  } catch {
    // Listing the interfaces takes a descriptor, so there is a shortage either way.
    return true;
  }
}

import { closeSync, openSync } from "node:fs";
import { isIPv6 } from "node:net";
import { devNull, networkInterfaces } from "node:os";

const OUT_OF_DESCRIPTORS = /^E[MN]FILE$/;
const OUT_OF_MEMORY = /^(ENOBUFS|ENOMEM|ERR_MEMORY_ALLOCATION_FAILED|ERR_\w+_MALLOC_FAILURE)$/;
/** What `connect` reports when no local port is free. It differs between operating systems. */
const OUT_OF_PORTS = /^E(ADDRNOTAVAIL|ADDRINUSE|AGAIN)$/;

/** Requests of this process that ended as `sender_overloaded`. They are not recorded as attempts, so metrics read this. */
export const overloads = { count: 0 };

/** The system's code, if the error means that this node ran out of descriptors, ports, buffers or memory. */
export function shortageOf(error: unknown): string | null {
  const { code, syscall, address = "" } = (error ?? {}) as NodeJS.ErrnoException & { address?: string };
  if (typeof code !== "string") return null;
  if (OUT_OF_DESCRIPTORS.test(code) || OUT_OF_MEMORY.test(code)) return code;
  if (syscall !== "connect" || !OUT_OF_PORTS.test(code)) return null;
  // A machine without IPv6 gives EADDRNOTAVAIL too, and waiting would not cure that.
  return code === "EADDRNOTAVAIL" && isIPv6(address) && !hasIPv6SourceFor(address) ? null : code;
}

/** Opens one descriptor and closes it. For code that hides why it failed, as the DNS library does. */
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

import type { Limits } from "../domain/limits.js";
import type { IssuerSettings } from "./issuers.js";

export type Role = "all" | "api" | "worker";
export type CompatName = "archie" | "veacon" | "oc";

/** The validated settings of one node. table.ts describes each, and gives its default. */
export interface Settings {
  host: string;
  /** With 0, the system picks a free port. */
  port: number;
  /** An absolute path. */
  dataDir: string;
  databaseUrl: string | null;
  databaseSchema: string;
  databasePoolSize: number;
  /** How long to wait for a statement's result before closing its connection. */
  databaseTimeoutSeconds: number;
  /** If null, a token is generated and kept in the data directory. */
  adminToken: string | null;
  masterKey: Buffer | null;
  previousMasterKeys: Buffer[];
  /** Valid CIDRs, each with its prefix length. */
  allowNetworks: string[];
  proxyUrl: string | null;
  /** A PEM file of authorities to trust in addition to Node's own. */
  caFile: string | null;
  /** If empty, the system's name servers are used. */
  dnsServers: string[];
  publicUrl: string | null;
  docsUrl: string | null;
  role: Role;
  smtpUrl: string | null;
  mailFrom: string | null;
  retentionDays: number;
  compat: CompatName[];
  leaseSeconds: number;
  pollSeconds: number;
  /** How long a node keeps a lane that has nothing to do. */
  laneIdleSeconds: number;
  /** How long a stopping node waits for attempts in flight. */
  drainSeconds: number;
  logLevel: "trace" | "debug" | "info" | "warn" | "error" | "silent";
  logFormat: "auto" | "json" | "pretty";
  /** Whether receivers get a `traceparent` header. */
  propagateTraces: boolean;
  portal: {
    name: string;
    logo: string | null;
    accent: string | null;
    frameOrigins: string[];
    returnUrl: string | null;
  };
  limits: Limits;
  /** The login systems whose tokens serve as portal tokens. */
  issuers: IssuerSettings[];
  /** Two sections of the config file, not yet validated. src/profiles and src/capture validate them. */
  profiles: Record<string, unknown>;
  sources: Record<string, unknown>;
  /** The directory against which relative paths in the config file are resolved. */
  configDir: string;
}

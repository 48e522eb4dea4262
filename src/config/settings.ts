import type { Limits } from "../domain/limits.js";

export type Role = "all" | "api" | "worker";
export type CompatName = "archie" | "veacon" | "oc";

export interface Settings {
  host: string;
  /** 0 takes any free port. */
  port: number;
  /** Absolute. */
  dataDir: string;
  databaseUrl: string | null;
  databaseSchema: string;
  databasePoolSize: number;
  /** How long a statement may go unanswered before its connection is given up. */
  databaseTimeoutSeconds: number;
  /** Null: generated into the data directory. */
  adminToken: string | null;
  masterKey: Buffer | null;
  previousMasterKeys: Buffer[];
  /** Checked CIDRs. */
  allowNetworks: string[];
  proxyUrl: string | null;
  /** A PEM file of authorities to trust beside the usual ones. */
  caFile: string | null;
  /** Empty: the system's. */
  dnsServers: string[];
  publicUrl: string | null;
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
  portal: { name: string; logo: string | null; accent: string | null; frameOrigins: string[] };
  limits: Limits;
  /** The config file's sections, as written: their own modules check them. */
  profiles: Record<string, unknown>;
  sources: Record<string, unknown>;
  /** What relative paths in the config file start from. */
  configDir: string;
}

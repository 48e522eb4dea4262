import { existsSync } from "node:fs";
import { readAuthorities } from "../config/authorities.js";
import { readLocalAdminToken } from "../config/installation-keys.js";
import type { Settings } from "../config/settings.js";
import { loadProfiles } from "../profiles/registry.js";
import { type Finding, fault, ok, orElse, refusedStart } from "./finding.js";

/** Checks the files and config sections that `serve` reads when it starts. */
export function checkConfiguration(settings: Settings): Finding[] {
  const readers = [
    () => loadProfiles(settings.profiles, settings.limits.max_concurrency),
    () => settings.caFile && readAuthorities(settings.caFile),
    () => settings.adminToken ?? readLocalAdminToken(settings.dataDir),
  ];
  const findings = readers.flatMap((read) => {
    try {
      read();
      return [];
    } catch (error) {
      return refusedStart("settings", error);
    }
  });
  const { logo } = settings.portal;
  if (logo && settings.role !== "worker" && !existsSync(logo)) {
    findings.push(fault("settings", `The portal's logo, ${logo}, does not exist.`, "Correct HOOKWRIGHT_PORTAL_LOGO."));
  }
  return orElse(findings, ok("settings", "The settings are valid."));
}

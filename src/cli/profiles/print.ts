import { stringify } from "yaml";
import { printable } from "../../domain/printable.js";
import { StartupError } from "../../domain/problem.js";
import type { Profile, Profiles } from "../../profiles/profile.js";
import { loadProfiles } from "../../profiles/registry.js";
import { type Sample, sampleRequest } from "../../profiles/sample.js";
import { localSettings, printLines } from "../local-command.js";
import { table } from "../output/table.js";

export interface ProfilesFlags {
  config?: string;
  json?: boolean;
  definition?: boolean;
}

function summary(profile: Profile): object {
  const { name, description, verifyAs, scheme, policy } = profile;
  return { name, description, verify_as: verifyAs, signature: scheme, policy };
}

function listing(profiles: Profiles): string[] {
  const rows = [...profiles.values()].map(({ name, scheme, policy, description }) => [
    name,
    scheme.header,
    String(policy.retry_schedule.length + 1),
    description,
  ]);
  return table([["NAME", "SIGNATURE HEADER", "ATTEMPTS", "DESCRIPTION"], ...rows]);
}

function request(profile: Profile, { headers, body, secret, public_key, jwks }: Sample): string[] {
  const options = { profile: profile.verifyAs, secret, publicKey: public_key, jwks };
  return [
    "POST /webhooks HTTP/1.1",
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
    "",
    body,
    "",
    "The key was made for this sample. With hookwright/verify:",
    `createVerifier(${JSON.stringify(options)})`,
  ];
}

function linesFor(profiles: Profiles, name: string | undefined, flags: ProfilesFlags): string[] {
  const asJson = (value: unknown): string[] => JSON.stringify(value, null, 2).split("\n");
  if (name === undefined) {
    if (flags.definition)
      throw new StartupError("--definition needs a name: hookwright profiles standard --definition");
    return flags.json ? asJson([...profiles.values()].map(summary)) : listing(profiles);
  }
  const profile = profiles.get(name);
  if (!profile) {
    throw new StartupError(
      `There is no profile named "${printable(name)}". There are ${[...profiles.keys()].join(", ")}.`,
    );
  }
  if (flags.definition) {
    if (flags.json) return asJson(profile.definition);
    return stringify(profile.definition, { aliasDuplicateObjects: false, lineWidth: 0 }).trimEnd().split("\n");
  }
  const sample = sampleRequest(profile, Date.now());
  return flags.json ? asJson({ ...summary(profile), sample }) : request(profile, sample);
}

export function printProfiles(name: string | undefined, flags: ProfilesFlags): void {
  const settings = localSettings({ config: flags.config });
  printLines(linesFor(loadProfiles(settings.profiles), name, flags));
}

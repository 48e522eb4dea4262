import { invalid } from "../domain/problem.js";
import type { Profile, Profiles } from "../profiles/profile.js";
import type { ProfileSummary } from "./schemas/installation.js";

/** The profile of that name, or a 422 at `profile`. */
export function profileNamed(profiles: Profiles, name: string): Profile {
  const profile = profiles.get(name);
  if (!profile) throw invalid("profile", `must be one of ${[...profiles.keys()].join(", ")}`);
  return profile;
}

export function describeProfiles(profiles: Profiles): ProfileSummary[] {
  return [...profiles.values()].map((profile) => ({
    name: profile.name,
    description: profile.description,
    verify_as: profile.verifyAs,
    scheme: profile.scheme,
    key_source: profile.keySource === "key-pair" ? "key_pair" : profile.keySource,
    header_names: [...profile.headerNames],
    default_grace_seconds: profile.defaultGraceSeconds,
    test_requires_active: profile.test.requiresActive,
    policy: profile.policy,
  }));
}

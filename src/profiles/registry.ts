import { NAME_PATTERN, NAME_RULE } from "../domain/names.js";
import { printable } from "../domain/printable.js";
import { StartupError } from "../domain/problem.js";
import type { ProfileName } from "../sdk/verify/built-in-schemes.js";
import { BUILT_IN } from "./built-in.js";
import { compileProfile } from "./compile.js";
import { checkDefinition, ProfileError } from "./definition.js";
import { BASE_DEFINITION, inherit } from "./inherit.js";
import type { Profile, Profiles } from "./profile.js";

interface Loaded {
  profile: Profile;
  ancestor: ProfileName | undefined;
}

function isBuiltIn(name: string): name is ProfileName {
  return Object.hasOwn(BUILT_IN, name);
}

function startupError(name: string, path: string, message: string): StartupError {
  return new StartupError(printable(`profiles.${name}${path && `.${path}`}: ${message}.`));
}

function withConcurrencyCap(profile: Profile, maxConcurrency: number): Profile {
  const { policy } = profile;
  return { ...profile, policy: { ...policy, max_concurrency: Math.min(policy.max_concurrency, maxConcurrency) } };
}

/**
 * Compiles the built-in profiles and then the operator's own. Throws a StartupError with the path of the first error.
 */
export function loadProfiles(custom: Record<string, unknown>, maxConcurrency = Infinity): Profiles {
  for (const name of Object.keys(custom)) {
    if (!NAME_PATTERN.test(name)) throw startupError(name, "", `the name ${NAME_RULE}`);
    if (isBuiltIn(name)) {
      throw startupError(
        name,
        "",
        `${name} is built in and cannot be replaced. Choose another name, with "extends: ${name}"`,
      );
    }
  }
  const definitions = new Map<string, unknown>([...Object.entries(BUILT_IN), ...Object.entries(custom)]);
  const loaded = new Map<string, Loaded>();

  function parentOf(name: string, chain: string[]): Loaded {
    if (chain.includes(name)) throw new ProfileError("extends", `goes in a circle: ${[...chain, name].join(" -> ")}`);
    if (definitions.has(name)) return load(name, chain);
    const others = [...definitions.keys()].filter((other) => !chain.includes(other));
    throw new ProfileError("extends", `there is no profile named "${name}". There are ${others.join(", ")}`);
  }

  function build(name: string, chain: string[]): Loaded {
    const own = checkDefinition(definitions.get(name));
    const parent = own.extends === undefined ? undefined : parentOf(own.extends, chain);
    const ancestor = isBuiltIn(name) ? name : parent?.ancestor;
    return {
      profile: compileProfile(name, inherit(parent?.profile.definition ?? BASE_DEFINITION, own), ancestor),
      ancestor,
    };
  }

  function load(name: string, descendants: string[]): Loaded {
    try {
      const result = loaded.get(name) ?? build(name, [...descendants, name]);
      loaded.set(name, result);
      return result;
    } catch (error) {
      throw error instanceof ProfileError ? startupError(name, error.path, error.message) : error;
    }
  }

  return new Map(
    [...definitions.keys()].map((name) => [name, withConcurrencyCap(load(name, []).profile, maxConcurrency)]),
  );
}

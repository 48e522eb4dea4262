import {
  BRAND_PATTERN,
  BRAND_RULE,
  type BrandedScheme,
  BUILT_IN_SCHEMES,
  type ProfileChoice,
  rebrandScheme,
} from "./built-in-schemes.js";
import type { Scheme } from "./scheme.js";
import { validateScheme } from "./validate-scheme.js";

function builtIn(name: unknown, option: string): BrandedScheme {
  const found = Object.entries(BUILT_IN_SCHEMES).find(([each]) => each === name);
  if (found) return found[1];
  throw new TypeError(
    `${option} must be one of ${Object.keys(BUILT_IN_SCHEMES).join(", ")}. ` +
      "For a sender's own profile, pass { extends, brand } or its signature scheme as the profile.",
  );
}

/** Turns the `profile` option into a scheme. Throws a TypeError that names the invalid part. */
export function resolveScheme(choice: ProfileChoice = "standard"): Scheme {
  if (typeof choice !== "object" || choice === null) return builtIn(choice, "profile").signature;
  if (!("extends" in choice)) {
    const fault = validateScheme(choice);
    if (fault) throw new TypeError(`profile.${fault.member} ${fault.message}.`);
    return choice;
  }
  const parent = builtIn(choice.extends, "profile.extends");
  if ("signature" in choice) {
    throw new TypeError("profile.signature cannot be given with extends. Pass the whole scheme as the profile.");
  }
  const { brand } = choice;
  if (brand === undefined) return parent.signature;
  if (typeof brand !== "string" || !BRAND_PATTERN.test(brand)) throw new TypeError(`profile.brand ${BRAND_RULE}.`);
  return rebrandScheme(parent.signature, parent.brand, brand);
}

import type { Command } from "commander";
import type { EndpointPatch, PolicyPatch, RawJson, RotationInput } from "../../sdk/client/index.js";
import { UsageError } from "./failure.js";
import { emptyAsNull, json, list } from "./flags.js";

export interface EndpointFlags {
  events?: string[];
  description?: string;
  environment?: string;
  header?: string[];
  filter?: RawJson;
  select?: string[];
  policy?: RawJson;
}

export function withEndpointFlags(command: Command): Command {
  return command
    .option("--events <types>", "Types, * or prefixes such as order.*, with commas between. At first *", list)
    .option("--description <text>", "What it is for")
    .option("--environment <name>", "It receives only events of this environment")
    .option("--header <line>", '"Name: value", sent with each delivery. Repeat it for more', collect)
    .option("--filter <json>", "Conditions on an event's data", json)
    .option("--select <paths>", "The paths of data to keep, with commas between", list)
    .option("--policy <json>", "Overrides of the profile's retries, timeout, rate and order", json);
}

function collect(line: string, earlier: string[] = []): string[] {
  return [...earlier, line];
}

/** Parses `--header` lines. Errors never quote a value, since it may be a secret. */
function headersOf(lines: string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines.filter((each) => each !== "")) {
    const colon = line.indexOf(":");
    if (colon < 1) throw new UsageError('--header takes "Name: value".');
    const name = line.slice(0, colon).trim();
    if (headers.has(name)) throw new UsageError(`--header gives ${name} twice. Keep one.`);
    headers.set(name, line.slice(colon + 1).trim());
  }
  return Object.fromEntries(headers);
}

export function endpointFields(flags: EndpointFlags): EndpointPatch {
  return {
    events: flags.events,
    description: emptyAsNull(flags.description),
    environment: flags.environment,
    headers: flags.header && headersOf(flags.header),
    filter: flags.filter,
    select: emptyAsNull(flags.select),
    policy: flags.policy as PolicyPatch | undefined,
  };
}

export interface SecretFlags {
  secret?: string;
  secretSha256?: string;
}

export function withSecretFlags(command: Command): Command {
  return command
    .option("--secret <secret>", "A secret to import, in place of a new one")
    .option("--secret-sha256 <hex>", "The SHA-256 of a secret of over 64 bytes, in place of the secret");
}

export function secretFields({ secret, secretSha256 }: SecretFlags): Pick<RotationInput, "secret" | "secret_sha256"> {
  return { secret, secret_sha256: secretSha256 };
}

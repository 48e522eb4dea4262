import { isAbsolute, join, relative } from "node:path";
import { setFlagsFromString } from "node:v8";
import { Command } from "commander";
import { ADMIN_TOKEN_FILE, type InstallationKeys, MASTER_KEY_FILE } from "../../config/installation-keys.js";
import type { Settings } from "../../config/settings.js";
import { readTraceExport } from "../../config/trace-export.js";
import type { Context, Running } from "../../runtime/context.js";
import { recordAddress } from "../../runtime/server-address.js";
import { registeredProvider } from "../../telemetry/traces/registry.js";
import { type LocalFlags, localSettings, withServerSettings } from "../local-command.js";
import { stopSignal } from "../stop-signal.js";

/** Time for the command to print an error, if it is ending with one. */
const EXIT_AFTER_FLUSH_MS = 50;

/** A path to paste into a shell: relative if it is under the working directory, and quoted if necessary. */
function shellPath(path: string): string {
  const near = relative(process.cwd(), path);
  const shown = near.startsWith("..") || isAbsolute(near) ? path : near;
  return /^[\w./-]+$/.test(shown) ? shown : `'${shown.replaceAll("'", `'\\''`)}'`;
}

/**
 * The text printed at start. It names the admin token's file instead of the token, since output usually gets logged.
 */
function welcome(url: string, settings: Settings, { generated }: InstallationKeys): string {
  const tokenFile = shellPath(join(settings.dataDir, ADMIN_TOKEN_FILE));
  const token = settings.adminToken === null ? `$(cat ${tokenFile})` : "$HOOKWRIGHT_ADMIN_TOKEN";
  const data =
    settings.databaseUrl === null
      ? `SQLite in ${shellPath(settings.dataDir)}`
      : `PostgreSQL, schema ${settings.databaseSchema}`;
  const lines = [`Hookwright is listening on ${url}`, "", `  Data         ${data}`];
  if (settings.role !== "all") lines.push(`  Role         ${settings.role}`);
  if (settings.role === "worker") return `${lines.join("\n")}\n`;
  lines.push(`  Admin token  ${settings.adminToken === null ? tokenFile : "as set"}`);
  if (generated.masterKey) {
    lines.push(
      `  Master key   ${shellPath(join(settings.dataDir, MASTER_KEY_FILE))} (keep a copy: secrets are sealed under it)`,
    );
  }
  lines.push(`  Portal       ${settings.publicUrl ?? url}/portal/ (sign in with the admin token)`);
  lines.push(
    "",
    "Next, create a tenant:",
    "",
    `  curl -X PUT ${url}/v1/tenants/acme -H "Authorization: Bearer ${token}"`,
    "",
  );
  return `${lines.join("\n")}\n`;
}

/** Exports traces if the standard variables ask for it. An SDK that Node has preloaded is left to do that itself. */
async function exportTraces(context: Pick<Context, "settings" | "log">): Promise<Running | undefined> {
  if (registeredProvider()) return undefined;
  const config = readTraceExport(process.env, (problem) => context.log.error(problem));
  if (!config) return undefined;
  return (await import("../../telemetry/traces/export.js")).startTraceExport(config, context);
}

/** Sends the last spans. A request to a collector that hangs cannot be cancelled, so the process then ends by force. */
async function flushTraces(traces: Running): Promise<void> {
  await traces.stop();
  setTimeout(() => process.exit(), EXIT_AFTER_FLUSH_MS).unref();
}

async function serve(flags: LocalFlags): Promise<void> {
  // With memory to spare, V8 lets garbage reach three times the live heap before it collects. The flag is set here and
  // not in `createApp`, so that an application which embeds Hookwright keeps its own heap settings.
  setFlagsFromString("--heap-growing-percent=30");
  const settings = localSettings(flags);
  const stopping = new AbortController();
  const stopped = stopSignal().then(() => stopping.abort());
  const [{ createApp }, { createLogger }] = await Promise.all([import("../../app.js"), import("../../runtime/log.js")]);
  const log = createLogger(settings);
  // Before the node starts, because it sends what is pending at once.
  const traces = await exportTraces({ settings, log });
  const app = await createApp({ settings, log, startSignal: stopping.signal });
  let forgetAddress: (() => void) | undefined;
  try {
    const url = await app.listen();
    forgetAddress = recordAddress(settings.dataDir, url);
    process.stdout.write(welcome(url, settings, app.keys));
    await stopped;
    log.info("Stopping once the requests and attempts in flight have ended");
  } finally {
    forgetAddress?.();
    await app.close();
    if (traces) await flushTraces(traces);
  }
}

export function serveCommand(): Command {
  const command = new Command("serve").description("Run the server. With no settings, on SQLite in ./hookwright-data.");
  return withServerSettings(command).action(serve);
}

import { type Command, Option } from "commander";
import type { PortalRole } from "../../sdk/client/index.js";
import { printAnswer } from "../output/results.js";
import { shortTime } from "../output/table.js";
import { type Session, tenantCommand, withAction } from "../remote/command.js";
import { seconds } from "../remote/flags.js";

interface Flags {
  role?: PortalRole;
  ttl?: number;
  environment?: string;
  actor?: string;
  next?: string;
  returnUrl?: string;
  revoke?: boolean;
}

async function portal(session: Session, tenant: string, flags: Flags): Promise<void> {
  const { role, ttl, environment, actor, next, returnUrl, revoke } = flags;
  const { client, terminal, json } = session;
  if (revoke) {
    await client.portalTokens.revokeAll(tenant);
    return terminal.print(json ? JSON.stringify({ tenant, revoked: true }) : `Revoked every portal link of ${tenant}.`);
  }
  const token = await client.portalTokens.create(tenant, {
    role,
    ttl_seconds: ttl && Math.ceil(ttl),
    environment,
    actor,
    next,
    return_url: returnUrl,
  });
  await printAnswer(session, token, [token.url]);
  if (!json) terminal.note(`Anyone who has this link can use it until ${shortTime(token.expires_at)}.`);
}

export function portalCommand(): Command {
  const examples = [
    "portal acme",
    "portal acme --role viewer --ttl 7d",
    "portal acme --actor jo@acme.com --next /deliveries",
    "portal acme --revoke",
  ];
  const command = tenantCommand("portal", "Print a link that opens a tenant's portal", examples)
    .addOption(new Option("--role <role>", "A viewer only reads. Default: admin").choices(["owner", "admin", "viewer"]))
    .option("--ttl <duration>", "How long it works, up to 7d. Default: 1h", seconds)
    .option("--environment <name>", "The one environment that it shows")
    .option("--actor <name>", "Who will use it, for the audit log")
    .option("--next <page>", "The page that it opens, such as /deliveries")
    .option("--return-url <url>", "Where its user gets a new link")
    .addOption(
      new Option("--revoke", "End all its links so far instead").conflicts([
        "role",
        "ttl",
        "environment",
        "actor",
        "next",
        "returnUrl",
      ]),
    );
  return withAction(command, portal);
}

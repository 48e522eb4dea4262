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
  revoke?: boolean;
}

async function portal(session: Session, tenant: string, { role, ttl, environment, revoke }: Flags): Promise<void> {
  const { client, terminal, json } = session;
  if (revoke) {
    await client.portalTokens.revokeAll(tenant);
    return terminal.print(json ? JSON.stringify({ tenant, revoked: true }) : `Revoked every portal link of ${tenant}.`);
  }
  const token = await client.portalTokens.create(tenant, { role, ttl_seconds: ttl && Math.ceil(ttl), environment });
  await printAnswer(session, token, [token.url]);
  if (!json) terminal.note(`Anyone who has this link can use it until ${shortTime(token.expires_at)}.`);
}

export function portalCommand(): Command {
  const examples = ["portal acme", "portal acme --role viewer --ttl 7d", "portal acme --revoke"];
  const command = tenantCommand("portal", "Print a link that opens a tenant's portal", examples)
    .addOption(new Option("--role <role>", "A viewer only reads. Default: admin").choices(["owner", "admin", "viewer"]))
    .option("--ttl <duration>", "How long it works, up to 7d. Default: 1h", seconds)
    .option("--environment <name>", "The one environment that it shows")
    .addOption(new Option("--revoke", "End all its links so far instead").conflicts(["role", "ttl", "environment"]));
  return withAction(command, portal);
}

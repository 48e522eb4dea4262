import { type Command, InvalidArgumentError } from "commander";
import type { ListenFlags } from "../listen/run.js";
import { commandWithExamples, type Session, withAction } from "../remote/command.js";
import { id, list, wholeNumber } from "../remote/flags.js";

function webUrl(text: string): string {
  if (/^\s*https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text).href;
  throw new InvalidArgumentError("It takes a URL, such as http://localhost:3000/webhooks.");
}

export function listenCommand(): Command {
  const command = commandWithExamples("listen", "Receive deliveries on this machine, verify them and print them", [
    "listen acme",
    "listen acme --events 'order.*' --forward http://localhost:3000/webhooks",
    "listen acme --fail 503 --fail-first 2",
    'listen --port 9000 --secret "$SECRET"',
  ])
    .argument("[tenant]", "Registers an endpoint for this tenant, and revokes it on exit", id)
    .option("--port <port>", "The port, on 127.0.0.1. Default: any free one", wholeNumber(0, 65535))
    .option("--forward <url>", "Pass each verified delivery on, and answer as that does", webUrl)
    .option("--fail [status]", "Answer 500, or this status, on purpose", wholeNumber(300, 599))
    .option("--fail-first <count>", "Fail only so many, and then succeed", wholeNumber(1))
    .option("--count <count>", "Exit after so many verified requests", wholeNumber(1))
    .option("--headers", "Print the headers too")
    .option("--events <types>", "With a tenant: the types to receive. Default: *", list)
    .option("--environment <name>", "With a tenant: the environment to receive")
    .option("--public-url <url>", "With a tenant: a tunnel to --port, for a server elsewhere", webUrl)
    .option("--profile <name>", "The wire format. Default: the tenant's, or standard")
    .option("--secret <secret>", "The secret to verify with. With a tenant, its endpoint takes it")
    .option("--public-key <key>", "Without a tenant: the public key to verify with")
    .option("--jwks <url>", "Without a tenant: the JWK set to verify with", webUrl);
  return withAction(command, async (session: Session, tenant: string | undefined, flags: ListenFlags) =>
    (await import("../listen/run.js")).listen(session, tenant, flags),
  );
}

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createAuthority } from "../../test/support/certificates.js";
import type { Installation } from "../harness/hookwright.js";
import { reportRates } from "../harness/rates.js";
import type { Report } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { type Scope, scoped, temporaryDirectory } from "../harness/scope.js";

function run(context: Context): Promise<Report> {
  return scoped(async (scope) => {
    const authority = await createAuthority();
    const caFile = join(await temporaryDirectory(scope), "authority.pem");
    await writeFile(caFile, authority.pem);
    const hookwrights = context.hookwrights.map((hookwright) => ({
      ...hookwright,
      start: (own: Scope): Promise<Installation> => hookwright.start(own, { HOOKWRIGHT_CA_FILE: caFile }),
    }));
    return reportRates({ ...context, hookwrights }, "Deliveries a second over HTTPS", {
      "fan-out 10": { fanOut: 10, tls: await authority.issue(["127.0.0.1"]) },
    });
  });
}

export const https: Scenario = {
  name: "https",
  summary: "Receivers on HTTPS",
  defaults: { runs: 3, seconds: 2 },
  run,
};

import type { ImportResult } from "../../sdk/client/index.js";
import { pluralize } from "../output/table.js";

/** What an import did, or would do. `--json` prints these fields. */
export class Totals {
  endpoints_created = 0;
  tenants_created = 0;
  secrets_generated = 0;
  /** Rows whose endpoint was there already. */
  existing = 0;
  /** Of those, the ones that differ from their row. */
  differing = 0;
  refused = 0;

  add({ outcome, new_tenant, new_secret, differs }: ImportResult): void {
    if (outcome === "new") this.endpoints_created++;
    else this[outcome]++;
    if (new_tenant) this.tenants_created++;
    if (new_secret) this.secrets_generated++;
    if (differs.length > 0) this.differing++;
  }

  get rows(): number {
    return this.endpoints_created + this.existing + this.refused;
  }

  /** For example: "3 endpoints and 2 tenants created, 1 endpoint already there". */
  describe(verb: string): string {
    const created = `${pluralize(this.endpoints_created, "endpoint")} and ${pluralize(this.tenants_created, "tenant")}`;
    return `${created} ${verb}, ${pluralize(this.existing, "endpoint")} already there`;
  }
}

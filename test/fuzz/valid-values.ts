import { BUILT_IN } from "../../src/profiles/built-in.js";
import type { Dice } from "./dice.js";
import { TIMES } from "./odd-values.js";
import { resolved, type Schema } from "./operations.js";
import type { World } from "./world.js";

/** Valid values by field name, for fields whose schema does not state all their rules. */
function examples({ tenant, type, url, eventId, endpointId }: World, dice: Dice): Record<string, unknown[]> {
  const times = [new Date(Date.now() - 3_600_000).toISOString(), dice.pick(TIMES)];
  return {
    tenant: [tenant],
    projectId: [tenant],
    url: [url, `${url}fail`, `${url}a?b=c`, url.replace("//", "//user:pass@"), url.replace("127.0.0.1", "hooks.test")],
    type: [type],
    event_type: [type],
    event_id: [eventId],
    endpoint_id: [endpointId],
    q: [eventId, tenant, url],
    environment: ["default"],
    profile: Object.keys(BUILT_IN),
    secret: [`whsec_${Buffer.alloc(24, 7).toString("base64")}`],
    owner_email: ["owner@example.test"],
    since: times,
    until: times,
    occurred_at: times,
    bucket: ["minute", "hour", "day", "1", "99999999"],
    headers: [{ "x-team": "billing" }],
    attributes: [{ region: "eu", changed_fields: ["n"] }],
    data: [{ n: 1, items: [{ sku: "a" }] }, "text"],
    example: [{ n: 1 }],
    filter: [{ n: { $gte: 1 } }, { $or: [{ "items.sku": { $in: ["a"] } }, { $not: { n: { $prefix: "a" } } }] }],
    select: [["n", "items.sku"]],
    schema: [
      JSON.parse('{"if":{"required":["n"]},"then":{"$ref":"#"}}'),
      { type: "object", properties: { n: { type: "integer", minimum: 0 } }, required: ["n"] },
      { properties: { items: { items: { $ref: "#" } }, sku: { pattern: "^a" } }, additionalProperties: true },
    ],
  };
}

/** Values that the server will mostly accept. `minimal` leaves out all that is optional, and takes first choices. */
export function validValues(dice: Dice, world: World, minimal: boolean) {
  const known = examples(world, dice);
  const pick = <T>(items: T[]) => (minimal ? items[0] : dice.pick(items));

  function valid(given: Schema, name = ""): unknown {
    const schema = resolved(given);
    if (Object.hasOwn(known, name)) return pick(known[name]);
    if (schema.enum) return pick(schema.enum);
    if (schema.anyOf) return valid(dice.oneIn(4) ? pick(schema.anyOf) : schema.anyOf[0]);
    const { minimum = schema.exclusiveMinimum ?? 0, maximum = 1000, properties = {}, required = [] } = schema;
    switch ([schema.type].flat()[0]) {
      case "object": {
        const names = Object.keys(properties).filter((each) => required.includes(each) || (!minimal && dice.oneIn(2)));
        return Object.fromEntries(names.map((each) => [each, valid(properties[each], each)]));
      }
      case "array":
        return Array.from({ length: pick([1, 2]) }, () => valid(schema.items));
      case "integer":
        return pick([minimum + 1, schema.minimum ?? 1, maximum]);
      case "number":
        return pick([maximum, schema.minimum ?? 1, minimum + 0.0005, maximum / 3]);
      case "boolean":
        return dice.oneIn(2);
      case "null":
        return null;
      default:
        return new RegExp(schema.pattern ?? "^$", "u").test("*") ? "*" : `a${dice.below(50)}`;
    }
  }
  return valid;
}

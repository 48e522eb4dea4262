import type { Hookwright } from "hookwright";

export type Actor = "self" | "admin";

interface Usage {
  usage: { current: number; limit: number; percent: number; period_starts_at: string };
}

interface KeyChange {
  key: { id: string; prefix: string | null };
  actor: Actor;
  event_at: string;
}

interface Movement {
  amount_cents: number;
  balance_cents: number;
}

/** The type of each event's data. The compiler checks every publish against it. */
export interface Events {
  "quota.warning_80pct": Usage;
  "quota.exceeded": Usage;
  "key.rotated": KeyChange & { new_key_id: string; new_key_prefix: string; grace_until: string };
  "key.revoked": KeyChange & { revoked_at: string };
  "wallet.credited": Movement;
  "wallet.debited": Movement;
  "wallet.low_balance": { balance_cents: number; threshold_cents: number };
  "extraction.budget_capped": { env_id: string; spent_cents_to_date: number; cap_cents: number };
}

type Schema = Record<string, unknown>;

function object(properties: Record<string, Schema>): Schema {
  return { type: "object", properties, required: Object.keys(properties), additionalProperties: false };
}

const text = { type: "string" };
const whole = { type: "integer", minimum: 0 };
const time = { type: "string", format: "date-time" };
const usage = object({
  usage: object({ current: whole, limit: whole, percent: { type: "number" }, period_starts_at: time }),
});
const keyChange = {
  key: object({ id: text, prefix: { type: ["string", "null"] } }),
  actor: { enum: ["self", "admin"] },
  event_at: time,
};
const movement = object({ amount_cents: whole, balance_cents: whole });

/** The catalog: customers read it in the portal, and Hookwright validates every event against its schemas. */
const CATALOG: Record<keyof Events, [description: string, schema: Schema]> = {
  "quota.warning_80pct": ["Usage reached 80% of the month's quota. Sent once a month at most.", usage],
  "quota.exceeded": ["The month's quota is used up. Calls get 402 until the next month.", usage],
  "key.rotated": [
    "An API key was replaced. The old one works until grace_until.",
    object({ ...keyChange, new_key_id: text, new_key_prefix: text, grace_until: time }),
  ],
  "key.revoked": ["An API key no longer works.", object({ ...keyChange, revoked_at: time })],
  "wallet.credited": ["Money was added to the wallet.", movement],
  "wallet.debited": ["The wallet was charged.", movement],
  "wallet.low_balance": [
    "The balance fell below its threshold.",
    object({ balance_cents: whole, threshold_cents: whole }),
  ],
  "extraction.budget_capped": [
    "An environment has spent the month's extraction budget.",
    object({ env_id: text, spent_cents_to_date: whole, cap_cents: whole }),
  ],
};

export async function putCatalog({ api }: Hookwright<Events>): Promise<void> {
  for (const [name, [description, schema]] of Object.entries(CATALOG)) {
    await api.eventTypes.put(name, { description, schema, enforce: true });
  }
}

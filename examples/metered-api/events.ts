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

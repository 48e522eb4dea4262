/** ../tables.ts says what each column means. No existing row is read or rewritten. */
export function addExplaining(): string {
  return `
    ALTER TABLE endpoints ADD COLUMN routing_changed_at bigint;
    ALTER TABLE endpoints ADD COLUMN routing_changed_after_seq bigint;
    ALTER TABLE endpoints ADD COLUMN added_after_seq bigint;
    ALTER TABLE events ADD COLUMN traceparent text;
    ALTER TABLE events ADD COLUMN erased_at bigint;
    ALTER TABLE deliveries ADD COLUMN request_hash bigint;
    ALTER TABLE deliveries ADD COLUMN response_headers text;
    ALTER TABLE deliveries ADD COLUMN added_at bigint;
    ALTER TABLE earlier_attempts ADD COLUMN request_hash bigint;
    ALTER TABLE earlier_attempts ADD COLUMN response_headers text;
    ALTER TABLE audit_log ADD COLUMN actor_name text;
  `;
}

/** ../tables.ts says what each column means. No existing row is read or rewritten. */
export function addExplaining(): string {
  return `
    ALTER TABLE endpoints ADD COLUMN routing_changed_at bigint;
    ALTER TABLE events ADD COLUMN traceparent text;
    ALTER TABLE events ADD COLUMN erased_at bigint;
    ALTER TABLE deliveries ADD COLUMN request_hash bigint;
    ALTER TABLE deliveries ADD COLUMN response_headers text;
    ALTER TABLE earlier_attempts ADD COLUMN request_hash bigint;
    ALTER TABLE earlier_attempts ADD COLUMN response_headers text;
  `;
}

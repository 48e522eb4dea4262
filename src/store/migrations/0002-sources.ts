/**
 * ../tables.ts says what each column means. No existing row is read or rewritten, and nodes that know only schema 1
 * ignore both changes. The ALTER comes last, because it locks `tenants` until the commit.
 */
export function addSources(): string {
  return `
    CREATE TABLE sources (
      name text PRIMARY KEY,
      sealed_url text NOT NULL,
      settings text NOT NULL,
      outbox_id text NOT NULL UNIQUE,
      version bigint NOT NULL
    );

    ALTER TABLE tenants ADD COLUMN portal_revoked_at bigint;
  `;
}

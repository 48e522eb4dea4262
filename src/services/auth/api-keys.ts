import { hash, randomBytes } from "node:crypto";
import { mintId } from "../../domain/ids.js";
import { notFound } from "../../domain/problem.js";
import { formatTime } from "../../domain/time.js";
import type { Context } from "../../runtime/context.js";
import type { PageQuery } from "../../schemas/common.js";
import type { ApiKey, ApiKeyInput, NewApiKey } from "../../schemas/credentials.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import { audit } from "../audit.js";
import { type Page, pageByKey } from "../page.js";
import type { Selection } from "../selection.js";
import { lockTenant } from "../tenant-rows.js";
import { type Caller, type Principal, unauthorized } from "./caller.js";
import type { CredentialCache } from "./credential-cache.js";

export const API_KEY_PREFIX = "hwk_";

/** The hash under which a token is stored and cached. Tokens are long and random, so a fast hash is safe. */
export function digestOf(token: string): string {
  return hash("sha256", token);
}

export interface ApiKeys {
  create(caller: Caller, input: ApiKeyInput): Promise<NewApiKey>;
  list(query: PageQuery): Promise<Page<ApiKey>>;
  revoke(caller: Caller, id: string): Promise<void>;
  /** Looks up the key that has this digest. Rejects with a 401 Problem if there is none. */
  identify(digest: string): Promise<Principal>;
}

type KeyRow = Omit<Row<"api_keys">, "key"> & { tenant: string | null };

function view(row: KeyRow): ApiKey {
  const { id, name, hint, tenant } = row;
  return { id, name, hint, scopes: JSON.parse(row.scopes), tenant, created_at: formatTime(row.created_at) };
}

function selectKeys(db: Db): Selection<"api_keys", KeyRow & { key: number }> {
  return db
    .selectFrom("api_keys")
    .selectAll()
    .select((eb) =>
      eb.selectFrom("tenants").select("tenants.id").whereRef("tenants.key", "=", "tenant_key").as("tenant"),
    );
}

export function createApiKeys({ store, clock }: Pick<Context, "store" | "clock">, cache: CredentialCache): ApiKeys {
  return {
    create(caller, input) {
      const now = clock.now();
      const key = API_KEY_PREFIX + randomBytes(24).toString("hex");
      const scopes = [...new Set(input.scopes)];
      const tenant = input.tenant ?? null;
      return store.transaction(async (tx) => {
        const row = {
          id: mintId("key", now),
          name: input.name ?? null,
          hash: digestOf(key),
          hint: `${API_KEY_PREFIX}…${key.slice(-4)}`,
          scopes: JSON.stringify(scopes),
          tenant_key: tenant === null ? null : (await lockTenant(store, tx, caller, tenant)).key,
          created_at: now,
        };
        await tx.insertInto("api_keys").values(row).execute();
        await audit(tx, caller, now, { action: "api_key.created", tenant, target: row.id, detail: { scopes } });
        return { ...view({ ...row, tenant }), key };
      });
    },

    list: (query) => pageByKey(selectKeys(store.reader), query, view),

    async revoke(caller, id) {
      await store.transaction(async (tx) => {
        const row = await store.lock(selectKeys(tx).where("id", "=", id), "update").executeTakeFirst();
        if (!row) throw notFound("The API key");
        await tx.deleteFrom("api_keys").where("key", "=", row.key).execute();
        await audit(tx, caller, clock.now(), { action: "api_key.revoked", tenant: row.tenant, target: id });
      });
      cache.clear();
    },

    async identify(digest) {
      const row = await selectKeys(store.db).where("hash", "=", digest).executeTakeFirst();
      const boundTo = row?.tenant && row.tenant_key !== null ? { id: row.tenant, key: row.tenant_key } : null;
      if (!row || (row.tenant_key !== null && !boundTo)) throw unauthorized("The API key is unknown, or was revoked.");
      const scopes = JSON.parse(row.scopes);
      return {
        kind: "api_key",
        actor: `api_key:${row.id}`,
        scopes,
        boundTo,
        role: null,
        environment: null,
        expiresAt: null,
      };
    },
  };
}

import { createServer, type IncomingMessage } from "node:http";
import { join } from "node:path";
import { createHookwright, type Hookwright } from "hookwright";
import { loadCatalog } from "../catalogs/load.js";
import { listen } from "../customer.js";
import { type Account, type Books, openDatabase, Refusal, withBooks } from "./books.js";
import type { Events } from "./events.js";
import { findKey, issueKey, type Key, revokeKey, rotateKey } from "./keys.js";
import { useQuota } from "./quota.js";
import { chargeExtraction, credit } from "./wallet.js";

export interface Service {
  url: string;
  hookwright: Hookwright<Events>;
  /** Resolves to the account's first API key. */
  signUp(account: Account): Promise<string>;
  close(): Promise<void>;
}

function amount(query: URLSearchParams, name: string): number {
  const text = query.get(name) ?? "1";
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new Refusal(422, `INVALID_${name.toUpperCase()}`);
  return Number(text);
}

const ROUTES: Record<string, (books: Books, query: URLSearchParams, key: Key) => object> = {
  "POST /lookups": (books, query) => useQuota(books, amount(query, "units")),
  "POST /extractions": (books, query) => chargeExtraction(books, query.get("env_id") ?? "production"),
  "POST /top-ups": (books, query) => credit(books, amount(query, "cents")),
  "POST /key/rotate": (books, _query, key) => rotateKey(books, key, "self"),
  "POST /key/revoke": (books, _query, key) => revokeKey(books, key, "self"),
};

export async function startService(directory: string, now: () => Date = () => new Date()): Promise<Service> {
  const file = join(directory, "metered.db");
  const db = openDatabase(file);
  const hookwright = await createHookwright<Events>({
    dataDir: join(directory, "hookwright"),
    sources: { metered: { url: `sqlite:${file}` } },
    // Only because this example's customer is on the same machine.
    allowNetworks: ["127.0.0.0/8"],
    logLevel: "error",
  });
  await hookwright.installCapture();
  await loadCatalog(hookwright.api, "veacon");
  await loadCatalog(hookwright.api, "arcnm");

  function answer({ method, url = "", headers }: IncomingMessage): [status: number, body: object] {
    try {
      const [path, query] = url.split("?");
      const route = ROUTES[`${method} ${path}`];
      if (!route) throw new Refusal(404, "NO_SUCH_ROUTE");
      const key = findKey(db, headers.authorization?.replace("Bearer ", "") ?? "", now());
      return [200, withBooks(db, key.account, now(), (books) => route(books, new URLSearchParams(query), key))];
    } catch (error) {
      if (error instanceof Refusal) return [error.status, { error: error.message }];
      console.error(error);
      return [500, { error: "INTERNAL" }];
    }
  }
  const server = createServer((request, response) => {
    const [status, body] = answer(request);
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });

  return {
    url: await listen(server),
    hookwright,
    async signUp(account: Account): Promise<string> {
      // The wallet's events get their ids from this profile. Those of quotas and keys bring their own.
      await hookwright.api.tenants.put(account.id, { profile: "arcnm" });
      db.prepare("INSERT INTO accounts VALUES (:id, :monthly_quota, :low_balance_cents, :budget_cap_cents, 0)").run(
        account,
      );
      return withBooks(db, account.id, now(), issueKey).token;
    },
    async close(): Promise<void> {
      await new Promise((resolve) => server.close(resolve));
      await hookwright.close();
      db.close();
    },
  };
}

import { randomBytes } from "node:crypto";
import { Pool } from "undici";
import { freePort } from "../../test/support/postgres.js";
import type { Scope } from "./scope.js";

/** A server's port and token, with a client for set-up and reads. The load itself is sent by publisher.ts. */
export interface Api {
  port: number;
  token: string;
  call<Answer>(method: "GET" | "PUT" | "POST" | "PATCH", path: string, body?: object): Promise<Answer>;
  isReady(): Promise<boolean>;
}

export async function createApi(scope: Scope): Promise<Api> {
  const port = await freePort();
  const token = randomBytes(24).toString("hex");
  const pool = new Pool(`http://127.0.0.1:${port}`, { connections: 16, headersTimeout: 60_000 });
  scope.defer(() => pool.destroy());

  async function call<Answer>(method: string, path: string, body?: object): Promise<Answer> {
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const response = await pool.request({ method, path, headers, body: body && JSON.stringify(body) });
    const text = await response.body.text();
    if (response.statusCode > 299) throw new Error(`${method} ${path} answered ${response.statusCode}: ${text}`);
    return JSON.parse(text) as Answer;
  }

  return { port, token, call, isReady: (): Promise<boolean> => call("GET", "/readyz").then(() => true) };
}

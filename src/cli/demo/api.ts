import { stringify } from "../../domain/json/write.js";
import { StartupError } from "../../domain/problem.js";

export type Call = <T>(method: string, path: string, body?: unknown) => Promise<T>;

/** The demo does everything over the public API, as an application would. */
export function createCall(url: string, token: string): Call {
  return async <T>(method: string, path: string, body?: unknown): Promise<T> => {
    const response = await fetch(url + path, {
      method,
      headers: { authorization: `Bearer ${token}` },
      body: body === undefined ? undefined : stringify(body),
    });
    if (!response.ok) throw new StartupError(`${method} ${path} answered ${response.status}: ${await response.text()}`);
    return (await response.json()) as T;
  };
}

import { randomUUID } from "node:crypto";
import { createServer, type ServerResponse } from "node:http";
import { exportJWK, generateKeyPair, type JWK, SignJWT } from "jose";
import { listen } from "../support/sockets.js";

export const SECRET = "the-session-secret-of-the-product";

/** Signs claims as a login system does. A claim that is undefined is left out. */
export function signWith(key: Parameters<SignJWT["sign"]>[0], header: { alg: string; kid?: string }) {
  return (now: number, claims: object) => {
    const iat = Math.floor(now / 1000);
    return new SignJWT({ sub: "user_1", iat, exp: iat + 30 * 86_400, ...claims }).setProtectedHeader(header).sign(key);
  };
}

export const signWithSecret = signWith(Buffer.from(SECRET), { alg: "HS256" });

export async function createKey(kid: string | undefined, alg = "ES256") {
  const { publicKey, privateKey } = await generateKeyPair(alg, { extractable: true });
  return { jwk: { ...(await exportJWK(publicKey)), kid }, privateKey, sign: signWith(privateKey, { alg, kid }) };
}

/** Serves a key set on loopback until the test ends. */
export async function startKeyServer(keys: JWK[]) {
  const state = {
    keys,
    fetches: 0,
    /** If set, this answers in place of the key set. */
    fault: null as ((response: ServerResponse) => void) | null,
  };
  const server = createServer((_request, response) => {
    state.fetches++;
    if (state.fault) state.fault(response);
    else response.end(JSON.stringify({ keys: state.keys }));
  });
  // Keys are stored by URL, and another test may get the same port.
  return Object.assign(state, { url: `${(await listen(server)).origin}/${randomUUID()}/jwks.json` });
}

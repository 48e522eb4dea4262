import { expect, test } from "vitest";
import { createVerifier } from "../../src/sdk/verify/index.js";
import { eachStore, type Server, startReceiver, startServer } from "../support/harness.js";
import { shareServer } from "../support/shared-server.js";
import { UNUSED_URL } from "./calls.js";

const sharedServer = shareServer();

async function rotating(server: Server, profile: string) {
  const receiver = await startReceiver();
  const { path, secret: first } = await server.endpoint(receiver.url, { profile });
  const secrets = [first];
  return {
    path,
    async rotate(grace_seconds: number) {
      const rotation = await server.ok("POST", `${path}/rotate-secret`, { grace_seconds });
      secrets.push(rotation.secret);
      return rotation;
    },
    /** The numbers of the secrets that verify a request now. */
    async signing() {
      await server.ok("POST", `${path}/test`);
      const { text, headers } = receiver.requests.at(-1);
      const verify = (secret: string) =>
        createVerifier({ profile, secret, now: server.clock.now }).verify(text, headers);
      return (await Promise.all(secrets.map(verify))).flatMap(({ ok }, index) => (ok ? index : []));
    },
  };
}

eachStore((kind) => {
  test("each key signs for its own grace period, however often the endpoint is rotated meanwhile", async () => {
    const server = await sharedServer(kind);
    const { path, rotate, signing } = await rotating(server, "standard");
    const { grace_until } = await rotate(3600);
    expect(await rotate(60)).not.toHaveProperty("warning");
    expect(await signing()).toEqual([0, 1, 2]);
    await server.advance(60);
    expect(await signing()).toEqual([0, 2]);
    expect(await server.ok("GET", path)).toMatchObject({ grace_until });

    for (let n = 0; n < 8; n++) expect(await rotate(60)).not.toHaveProperty("warning");
    expect(await signing()).toEqual([0, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
    expect((await rotate(60)).warning).toContain(grace_until);
    expect(await signing()).toEqual([2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
    await rotate(0);
    expect(await signing()).toEqual([12]);
  });

  test("with room for one signature, the deployed key goes on signing and the caller is told", async () => {
    const { rotate, signing } = await rotating(await sharedServer(kind), "github");
    expect(await rotate(60)).not.toHaveProperty("warning");
    expect((await rotate(60)).warning).toContain("will never sign");
    expect(await signing()).toEqual([0]);
  });

  test("a profile in use that changes how keys are derived stops the start, until its revision is raised", async () => {
    const using = (key: string, secret = {}) => ({
      settings: { profiles: { ours: { extends: "standard", signature: { key }, secret } } },
    });
    const unused = await startServer(kind, using("text"));
    await unused.close();
    const server = await startServer(unused.storage, using("base64"));
    const { id } = await server.endpoint(UNUSED_URL, { profile: "ours" });
    await server.close();
    await expect(startServer(server.storage, using("text"))).rejects.toThrow(new RegExp(`key text.*${id}.*key base64`));
    await (await startServer(server.storage, using("text", { revision: 2 }))).close();
    await expect(startServer(server.storage, using("base64"))).rejects.toThrow("secret.revision to 3");
  });
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { curlCommand } from "../../src/sdk/client/index.js";
import { createVerifier } from "../../src/sdk/verify/index.js";
import { startReceiver, tempDir } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { cliFixture } from "./setup.js";

const startWithCli = cliFixture();

/** Interactive bash expands `!`, and its line editor acts on control characters. */
const SHELLS = [["sh"], ["bash", "--norc", "-i"]];
const HOSTILE = 'it\'s "$(touch ran)" `touch ran` !! !$ $HOME * %s %b \\c \\0101 \\\\ é😀\u202e\x7f';

/** Types the command into a shell, and checks that no part of it ran as code. */
async function type([program, ...args]: string[], command: string) {
  const cwd = tempDir();
  const env = { PATH: process.env.PATH, HOME: cwd };
  const shell = spawn(program, args, { cwd, env, stdio: ["pipe", "ignore", "ignore"], detached: true });
  shell.stdin.end(`${command}\n`);
  expect(await once(shell, "close")).toEqual([0, null]);
  expect(existsSync(join(cwd, "ran"))).toBe(false);
}

describe("a curl command", needs("curl"), () => {
  test("from the command line repeats the request in sh and bash, and its signature verifies", async () => {
    const [{ server, run }, receiver] = await Promise.all([startWithCli(), startReceiver()]);
    const url = `${receiver.url}a'b/[1-3]?q={x,y}&r='$(touch${"$"}{IFS}ran)'!`;
    const endpoint = await server.endpoint(url, { headers: { "X-Key": "custom-secret" } });
    await server.ok("POST", "/v1/tenants/acme/events", `{"type":"a.b","data":[\r\n\t${JSON.stringify(HOSTILE)}]}`);
    await server.settle();
    const [{ id }] = await server.deliveries(endpoint);
    const [curl, shown] = await Promise.all([
      run(["deliveries", "acme", id, "--curl"]),
      run(["deliveries", "acme", id, "--request", "--attempt", "1"]),
    ]);
    expect(curl.stderr).toBe("*** stands for a hidden value in x-key.\n");
    for (const shell of SHELLS) await type(shell, curl.stdout);

    const [original, ...repeats] = await receiver.received(3);
    const verifier = createVerifier({ secret: endpoint.secret, now: server.clock.now });
    for (const { path, headers, body } of repeats) {
      expect([path, headers, body]).toEqual([original.path, { ...original.headers, "x-key": "***" }, original.body]);
      expect(await verifier.verify(body, headers)).toMatchObject({ ok: true });
    }
    expect(shown.stdout).toContain(`webhook-signature: ${original.headers["webhook-signature"]}\n`);
    expect(shown.stdout).toMatch(/^Signed by +The endpoint's current secret \([0-9a-f]{8}\)\nExact +yes$/m);
    expect(shown.stdout).not.toMatch(/[\r\x7f\u202e]/);
  });

  test("sends any body unchanged, and any header", async () => {
    const receiver = await startReceiver();
    const everyByte = String.fromCharCode(...Array(256).keys());
    const headers = { "x-empty": "", "x-o'dd`": "@'$(touch ran)' !! \\", accept: "text/plain" };
    const commandFor = (body: string) => curlCommand({ method: "POST", url: `${receiver.url}a/../b`, headers, body });
    const bodies = ["@no-such-file", "-1", "", `${everyByte}\n\n`, HOSTILE.repeat(40)];
    for (const shell of SHELLS) await type(shell, bodies.map(commandFor).join("\n"));
    // More than one argument of a program may hold, and more than curl sends without asking first.
    const large = `'\\${"x".repeat(97)}`.repeat(11_000);
    await type(["sh"], commandFor(large));

    expect(receiver.requests.slice(0, -1).map(({ text }) => text)).toEqual([...bodies, ...bodies]);
    expect(receiver.requests.at(-1).text === large).toBe(true);
    expect(receiver.requests.at(-1)).toMatchObject({ path: "/a/../b", headers });
    expect(receiver.requests.at(-1).headers).not.toHaveProperty("expect");
  });
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { tempDir, until } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { freePort } from "../support/postgres.js";
import { MAIN, SHORT_LIVED_FLAGS } from "../support/process.js";

const FLAGS = SHORT_LIVED_FLAGS.join(" ");
const root = new URL("../../", import.meta.url);
const read = (path: string) => readFileSync(new URL(path, root), "utf8");
const blocks = [...read("README.md").matchAll(/```sh\n(.*?)\n```/gs)].map(([, block]) => block);

test("the README opens with the two commands that CI runs", () => {
  expect(blocks.slice(0, 2)).toEqual(["npm ci && npm run demo", "npm ci && npm test"]);
  expect(read(".ci/run").split("\n")).toEqual(expect.arrayContaining(["npm ci", "npm run demo -- --once", "npm test"]));
});

test("the README's other commands lead to a verified delivery and a portal link", needs("curl"), async () => {
  const [serve, listen, curls, portal, ...rest] = blocks.slice(2);
  expect(rest).toEqual([]);
  const [cwd, serverPort, receiverPort] = [tempDir(), await freePort(), await freePort()];

  /** As written, but on free ports, and with this checkout's build behind npx. */
  function start(block: string) {
    const script = block.replaceAll("8470", serverPort).replaceAll("9000", receiverPort);
    const env = { PATH: process.env.PATH, HOOKWRIGHT_PORT: serverPort, NODE: process.execPath, FLAGS, MAIN };
    const child = spawn("bash", ["-ec", `npx() { shift; exec "$NODE" $FLAGS "$MAIN" "$@" 2>&1; }\n${script}`], {
      cwd,
      env,
    });
    const closed = once(child, "close");
    onTestFinished(() => child.kill("SIGKILL") && closed);
    return child;
  }
  function watch(block: string) {
    let output = "";
    start(block).stdout.on("data", (chunk) => {
      output += chunk;
    });
    return (pattern: RegExp) => until(() => pattern.test(output) && output);
  }

  await watch(serve)(/listening on/);
  const receiver = watch(listen);
  await receiver(/listening/i);
  expect(await text(start(curls).stdout)).toContain('"deliveries":1,"duplicate":false');
  expect(await receiver(/"id": 7/)).toMatch(/verified/i);
  expect(await text(start(portal).stdout)).toContain(`http://127.0.0.1:${serverPort}/portal/#token=`);
});

test("the README lists every page of the manual", () => {
  const pages = readdirSync(new URL("docs", root))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`);
  expect(pages.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

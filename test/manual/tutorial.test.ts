// Follows docs/tutorial.md from top to bottom, on free ports. The page is the script:
//
// - A block belongs to the terminal that the prose last named, as in "Start it in terminal 3".
// - A `js` or `yaml` block is a file, named by its first line.
// - An `sh` block is run. In terminal 1 the test waits for it to end; in the others it keeps running.
// - A `text` block is what that terminal must have printed since the test last looked.
// - "Ctrl-C in terminal 3" interrupts that terminal.
//
// npm is not run: a link to this checkout stands in for the installed package, and `npx` runs that link's command.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { needs } from "../support/installed.js";
import { tempDir } from "../support/storage.js";
import { codeBlocks } from "./pages.js";
import { escapeRegExp, freePorts, linkPackage, replacing, runShell, type Shell, startShell } from "./shell.js";

// curl shows no progress meter on a terminal, so it is turned off here too.
const STAND_INS = `
npm() { :; }
npx() { exec "node_modules/.bin/$@"; }
curl() { command curl -sS "$@"; }
`;
const WAIT = { timeout: 20_000, interval: 20 };

/** In the page's outputs, `…` is any text within a line, or alone on a line any number of lines. Columns may shift. */
function outputPattern(shown: string): RegExp {
  const pattern = escapeRegExp(shown).replace(/^…\n/gm, "[^]*").replaceAll("…", ".+").replace(/ +/g, " +");
  return new RegExp(`^${pattern}$`);
}

test(
  "the tutorial's commands print what its page shows, and its settings page frames a working portal",
  needs("curl"),
  async () => {
    const [server, receiver, shop] = await freePorts(3);
    const onFreePorts = replacing({ 8470: server, 9000: receiver, 3000: shop });
    const parent = tempDir();
    const project = join(parent, "shop");
    const [install, ...blocks] = codeBlocks("docs/tutorial.md");
    await runShell(`${STAND_INS}${install.code}`, parent);
    linkPackage(project);

    const background = new Map<string, { shell: Shell; seen: number }>();
    let terminal = "1";
    let last = { script: "", output: "" };

    async function expectOutput(pattern: RegExp): Promise<void> {
      const running = background.get(terminal);
      if (running) {
        await expect.poll(() => running.shell.output().slice(running.seen), WAIT).toMatch(pattern);
        running.seen = running.shell.output().length;
      } else if (last.script.includes("hookwright deliveries") && !pattern.test(last.output)) {
        // The page tells the reader to wait for the retry. Listing changes nothing, so the test lists again instead.
        await expect.poll(() => runShell(last.script, project), WAIT).toMatch(pattern);
      } else {
        expect(last.output).toMatch(pattern);
      }
    }

    for (const block of blocks) {
      for (const [, interrupt, number] of block.prose.matchAll(/(Ctrl-C in )?terminal (\d)/g)) {
        terminal = number;
        if (interrupt) await background.get(terminal).shell.stop("SIGINT");
      }
      const code = onFreePorts(block.code);
      const script = `${STAND_INS}${code}`;
      if (block.language === "text") await expectOutput(outputPattern(code));
      else if (block.language !== "sh") writeFileSync(join(project, /^\S+ (\S+)\n/.exec(code)[1]), code);
      else if (terminal === "1") last = { script, output: await runShell(script, project) };
      else background.set(terminal, { shell: startShell(script, project), seen: 0 });
    }

    // What the reader's browser does with the settings page.
    const page = await (await fetch(`http://127.0.0.1:${shop}/settings`)).text();
    const frame = new URL(/<iframe src="([^"]+)"/.exec(page)[1]);
    const portal = await fetch(frame);
    expect(portal.status).toBe(200);
    expect(portal.headers.get("content-security-policy")).toContain(`frame-ancestors http://127.0.0.1:${shop}`);
    const headers = { authorization: `Bearer ${frame.hash.replace("#token=", "")}` };
    const get = async (path: string) => (await (await fetch(new URL(path, frame), { headers })).json()).data;
    expect(await get("../v1/event-types")).toMatchObject([{ name: "order.paid" }]);
    await expect
      .poll(() => get("../v1/tenants/acme/deliveries"), WAIT)
      .toMatchObject([1003, 1002, 1001].map((order) => ({ event_id: `order-${order}-paid`, status: "delivered" })));
  },
);

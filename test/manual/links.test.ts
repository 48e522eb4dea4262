import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, read } from "./pages.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

function withoutCodeBlocks(page: string): string {
  return read(page).replace(/^```.*?^```$/gms, "");
}

/** The anchors that GitHub gives a page's headings: "Rows set aside" is `rows-set-aside`, and a repeat gets `-1`. */
function anchorsOf(page: string): string[] {
  const slugs = [...withoutCodeBlocks(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((each) => each === slug).length;
    return earlier === 0 ? slug : `${slug}-${earlier}`;
  });
}

function resolves(page: string, link: string): boolean {
  const [path, anchor] = link.split("#");
  const target = path ? join(dirname(page), path) : page;
  return existsSync(join(ROOT, target)) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

test("every relative link in the README and the manual leads to a file, and to a heading if it names one", () => {
  const links = PAGES.flatMap((page) =>
    [...withoutCodeBlocks(page).matchAll(/\]\((?!\w+:)([^)\s]+)\)/g)].map(([, link]) => ({ page, link })),
  );
  expect(links).toContainEqual({ page: "docs/tutorial.md", link: "installing.md#as-a-package" });
  expect(resolves("docs/tutorial.md", "installing.md#no-such-heading")).toBe(false);
  expect(links.filter(({ page, link }) => !resolves(page, link))).toEqual([]);
});

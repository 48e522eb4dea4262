/** System fonts only, so that the page is whole without a network. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #fff; --panel: #f5f6f8; --line: #dde1e7; --text: #1b1f27; --quiet: #566070; --link: #1d55c9;
  --read: #0f6b41; --write: #1d55c9; --change: #855200; --remove: #b3261e;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12151b; --panel: #1b2029; --line: #2f3743; --text: #e5e9f0; --quiet: #9ea9ba; --link: #8ab4ff;
    --read: #62d39a; --write: #8ab4ff; --change: #f0bd60; --remove: #ff938a;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.55 system-ui, sans-serif; }
a { color: var(--link); text-decoration: none; }
a:hover, p a, td a, .answers a { text-decoration: underline; }
code { font: 0.9em ui-monospace, Menlo, Consolas, monospace; overflow-wrap: anywhere; }
td code, p:not(.route) code { background: var(--panel); border-radius: 4px; padding: 1px 4px; }
pre { margin: 16px 0 0; padding: 12px 16px; background: var(--panel); border-radius: 8px; white-space: pre-wrap; }
nav { max-height: 40vh; overflow-y: auto; padding: 12px 20px; background: var(--panel); font-size: 13.5px; }
nav summary { margin-top: 10px; font-weight: 600; cursor: pointer; }
nav ul { margin: 4px 0; padding: 0; list-style: none; }
nav a { display: flex; gap: 8px; padding: 3px 0; color: var(--text); align-items: baseline; }
nav .method { flex: 0 0 46px; font-size: 11px; }
main { min-width: 0; max-width: 980px; padding: 16px clamp(16px, 4vw, 48px) 96px; }
h1 small, th small, h4 { color: var(--quiet); font-weight: 400; }
h1 small { font-size: 15px; }
h2 { margin: 56px 0 8px; }
h3 { margin: 0; }
h3 a { color: inherit; }
h4 { margin: 20px 0 6px; font-size: 12px; font-weight: 600; letter-spacing: 0.05em; text-transform: uppercase; }
article { padding: 24px 0; border-top: 1px solid var(--line); }
article p { margin: 6px 0; }
.method { color: var(--change); font: 700 13px ui-monospace, Menlo, Consolas, monospace; }
.GET { color: var(--read); } .POST { color: var(--write); } .DELETE { color: var(--remove); }
.answers { display: flex; flex-wrap: wrap; gap: 4px 24px; margin: 0; padding: 0; list-style: none; }
table { width: 100%; border-collapse: collapse; table-layout: fixed; font-size: 14px; }
th, td { padding: 7px 12px 7px 0; border-top: 1px solid var(--line); text-align: left; vertical-align: top; }
th { width: 28%; }
th + td { width: 25%; color: var(--quiet); overflow-wrap: anywhere; }
@media (min-width: 900px) {
  body { display: grid; grid-template-columns: 320px 1fr; }
  nav { position: sticky; top: 0; height: 100vh; max-height: none; border-right: 1px solid var(--line); }
}
`;

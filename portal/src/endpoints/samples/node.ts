import { type Affixes, lines, type Plan, planFor, quote, TOLERANCE_SECONDS, type VerificationDetails } from "./plan.js";

function header(name = ""): string {
  return `headers[${quote(name.toLowerCase())}]`;
}

/** An expression for the values of the signature header's items that have these affixes. */
function valuesOf({ prefix, suffix }: Affixes): string {
  if (!prefix && !suffix) return "items";
  const range = suffix ? `${prefix.length}, -${suffix.length}` : prefix.length;
  return `items\n    .filter((item) => item.startsWith(${quote(prefix)}))\n    .map((item) => item.slice(${range}))`;
}

function keySetup({ scheme, secretPrefix, publicKey, jwksUrl }: Plan): string {
  if (scheme.key === "installation") {
    return `let keys = [];
let fetchedAt = 0;

async function findKey(id) {
  const find = () => keys.find(({ kid }) => kid === id);
  // An unknown id may be a new key's, so the keys are then fetched sooner.
  if (Date.now() - fetchedAt > (find() ? 300_000 : 5000)) {
    const response = await fetch(${quote(jwksUrl)});
    if (!response.ok) throw new Error(\`Fetching the keys gave \${response.status}\`);
    keys = (await response.json()).keys;
    fetchedAt = Date.now();
  }
  return find() && createPublicKey({ key: find(), format: "jwk" });
}`;
  }
  if (scheme.key === "key-pair") {
    const x = publicKey.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    return `// The endpoint's public key.
const x = ${quote(x)};
const key = createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x }, format: "jwk" });`;
  }
  const bare = secretPrefix ? `secret.replace(/^${secretPrefix.replace(/\W/g, "\\$&")}/, "")` : "secret";
  return `const secret = process.env.WEBHOOK_SECRET;
if (!secret) throw new Error("Set WEBHOOK_SECRET to the endpoint's signing secret.");
const key = ${scheme.key === "text" ? "Buffer.from(secret)" : `Buffer.from(${bare}, ${quote(scheme.key)})`};`;
}

function timestampCheck({ from, perSecond }: NonNullable<Plan["timestamp"]>): string {
  const read = "header" in from ? `timestamp = ${header(from.header)}` : `[timestamp] = ${valuesOf(from)}`;
  return `  const ${read};
  const ageSeconds = ${perSecond === 1 ? "Date.now() / 1000 - Number(timestamp)" : "(Date.now() - Number(timestamp)) / 1000"};
  // An old request may be one that somebody recorded.
  if (!(Math.abs(ageSeconds) <= ${TOLERANCE_SECONDS})) return false;
`;
}

function signatureCheck({ scheme, hash }: Plan): string {
  const encoding = quote(scheme.encoding);
  if (hash) {
    return `  const expected = createHmac(${quote(hash)}, key).update(signed).digest();
  return signatures
    .map((signature) => Buffer.from(signature, ${encoding}))
    .some((given) => given.length === expected.length && timingSafeEqual(given, expected));`;
  }
  return lines(
    scheme.key === "installation" &&
      `  const key = await findKey(${header(scheme.key_id_header)});\n  if (!key) return false;`,
    `  return signatures.some((signature) => verify(null, signed, key, Buffer.from(signature, ${encoding})));`,
  );
}

function tenantCheck({ id, path }: NonNullable<Plan["tenant"]>): string {
  const why = "    // The same key signs for every account, so check that the event is yours.";
  if (!path) return `${why}\n    // This format does not name the account: look for something of yours in the data.`;
  const member = path.map((name) => `[${quote(name)}]`).join("");
  return `${why}\n    if (event${member} !== ${quote(id)}) return response.writeHead(401).end();`;
}

/** A whole receiver that needs only Node.js. It reads the secret from the environment, so it is safe to commit. */
export function nodeSample(details: VerificationDetails): string {
  const plan = planFor(details);
  const { scheme, divider, timestamp, idHeader, tenant } = plan;
  const whole = `${header(scheme.header)} ?? ""`;
  const parts = plan.signed.map((part) => ("text" in part ? quote(part.text) : part.variable));
  return lines(
    "// Save as receiver.mjs, and run with Node.js 18 or later. There is nothing to install.",
    `import { ${plan.hash ? "createHmac, timingSafeEqual" : "createPublicKey, verify"} } from "node:crypto";`,
    'import { createServer } from "node:http";\n',
    "const MAX_BODY_BYTES = 16 * 1024 * 1024;",
    `${keySetup(plan)}\n`,
    "// The signature covers the raw body. With Express, get it from express.raw().",
    "async function isAuthentic(body, headers) {",
    `  const items = ${divider ? `(${whole}).split(${quote(divider)}).map((item) => item.trim())` : `[${whole}]`};`,
    `  const signatures = ${valuesOf(plan.signature)};`,
    idHeader && `  const id = ${header(idHeader)} ?? "";`,
    timestamp && timestampCheck(timestamp),
    `  const signed = ${parts.length > 1 ? `Buffer.concat([${parts.join(", ")}].map((part) => Buffer.from(part)))` : "body"};`,
    signatureCheck(plan),
    `}

createServer(async (request, response) => {
  try {
    const chunks = [];
    let size = 0;
    for await (const chunk of request) {
      size += chunk.length;
      if (size > MAX_BODY_BYTES) return response.writeHead(413).end();
      chunks.push(chunk);
    }
    const body = Buffer.concat(chunks);
    if (!(await isAuthentic(body, request.headers))) return response.writeHead(401).end();
    const event = JSON.parse(body);`,
    tenant && tenantCheck(tenant),
    `    // Handle the event here. It may come more than once, so ignore repeats.
    console.log(event);
    response.writeHead(200).end();
  } catch (error) {
    console.error(error);
    response.writeHead(500).end();
  }
}).listen(3000);`,
  );
}

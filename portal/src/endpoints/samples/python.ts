import {
  type Affixes,
  lines,
  type Part,
  type Plan,
  planFor,
  quote,
  TOLERANCE_SECONDS,
  type VerificationDetails,
} from "./plan.js";

function header(name = ""): string {
  return `headers.get(${quote(name)}, "")`;
}

/** An expression for the values of the signature header's items that have these affixes. */
function valuesOf({ prefix, suffix }: Affixes): string {
  if (!prefix && !suffix) return "items";
  return `[item[${prefix.length}:${suffix && `-${suffix.length}`}] for item in items if item.startswith(${quote(prefix)})]`;
}

/** Python's URL-safe decoder reads both alphabets of base64, and ignores padding that is not needed. */
function decode(text: string, encoding: string): string {
  return encoding === "hex" ? `bytes.fromhex(${text})` : `base64.urlsafe_b64decode(${text} + "==")`;
}

function imports({ scheme, hash, timestamp }: Plan): string {
  const fetchesKeys = scheme.key === "installation";
  return lines(
    (scheme.encoding !== "hex" || scheme.key === "base64" || !hash) && "import base64",
    hash && "import hmac",
    "import json",
    hash && "import os",
    (timestamp || fetchesKeys) && "import time",
    "from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer",
    fetchesKeys && "from urllib.request import urlopen",
    !hash && "\nfrom cryptography.exceptions import InvalidSignature",
    !hash && "from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey",
  );
}

function keySetup({ scheme, secretPrefix, publicKey, jwksUrl }: Plan): string {
  if (scheme.key === "installation") {
    return `keys = {}
fetched_at = 0


def find_key(key_id):
    global keys, fetched_at
    # An unknown id may be a new key's, so the keys are then fetched sooner.
    if time.time() - fetched_at > (300 if key_id in keys else 5):
        with urlopen(${quote(jwksUrl)}, timeout=10) as response:
            keys = {jwk["kid"]: ${decode('jwk["x"]', "base64")} for jwk in json.load(response)["keys"]}
        fetched_at = time.time()
    return Ed25519PublicKey.from_public_bytes(keys[key_id]) if key_id in keys else None`;
  }
  if (scheme.key === "key-pair") {
    return `# The endpoint's public key.\nkey = Ed25519PublicKey.from_public_bytes(base64.b64decode(${quote(publicKey)}))`;
  }
  const bare = secretPrefix ? `secret.removeprefix(${quote(secretPrefix)})` : "secret";
  return `secret = os.environ.get("WEBHOOK_SECRET")
if not secret:
    raise SystemExit("Set WEBHOOK_SECRET to the endpoint's signing secret.")
key = ${scheme.key === "text" ? "secret.encode()" : decode(bare, scheme.key)}`;
}

function matches({ scheme, hash }: Plan): string {
  const given = decode("signature", scheme.encoding);
  const check = hash
    ? `return hmac.compare_digest(${given}, hmac.digest(key, signed, ${quote(hash)}))`
    : `key.verify(${given}, signed)\n        return True`;
  return `def matches(signature, signed, key):
    try:
        ${check}
    except ${hash ? "ValueError" : "(InvalidSignature, ValueError)"}:
        return False`;
}

function timestampCheck({ from, perSecond }: NonNullable<Plan["timestamp"]>): string {
  const seconds = perSecond === 1 ? "float(timestamp)" : `float(timestamp) / ${perSecond}`;
  return `    timestamp = ${"header" in from ? header(from.header) : `next(iter(${valuesOf(from)}), "")`}
    # An old request may be one that somebody recorded.
    if not timestamp.isdecimal() or abs(time.time() - ${seconds}) > ${TOLERANCE_SECONDS}:
        return False`;
}

function tenantCheck({ id, path }: NonNullable<Plan["tenant"]>): string {
  const why = "        # The same key signs for every account, so check that the event is yours.";
  if (!path) return `${why}\n        # This format does not name the account: look for something of yours in the data.`;
  const member = path.map((name) => `[${quote(name)}]`).join("");
  return `${why}\n        if event${member} != ${quote(id)}:\n            return self.answer(401)`;
}

function signedPart(part: Part): string {
  if ("text" in part) return `b${quote(part.text)}`;
  return part.variable === "body" ? "body" : `${part.variable === "id" ? "event_id" : part.variable}.encode()`;
}

/** A whole receiver. Python's standard library has no Ed25519, so only those profiles need a package. */
export function pythonSample(details: VerificationDetails): string {
  const plan = planFor(details);
  const { scheme, divider, timestamp, idHeader, tenant } = plan;
  const whole = header(scheme.header);
  const install = plan.hash ? "There is nothing to install." : "First: pip install cryptography";
  return lines(
    `# Save as receiver.py, and run with Python 3.9 or later. ${install}`,
    `${imports(plan)}\n`,
    "MAX_BODY_BYTES = 16 * 1024 * 1024",
    `${keySetup(plan)}\n\n`,
    `${matches(plan)}\n\n`,
    "# The signature covers the raw body. With Flask, get it from request.get_data().",
    "def is_authentic(body, headers):",
    `    items = ${divider ? `[item.strip() for item in ${whole}.split(${quote(divider)})]` : `[${whole}]`}`,
    `    signatures = ${valuesOf(plan.signature)}`,
    idHeader && `    event_id = ${header(idHeader)}`,
    timestamp && timestampCheck(timestamp),
    scheme.key === "installation" &&
      `    key = find_key(${header(scheme.key_id_header)})\n    if key is None:\n        return False`,
    `    signed = ${plan.signed.map(signedPart).join(" + ")}`,
    `    return any(matches(signature, signed, key) for signature in signatures)


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        size = int(self.headers.get("Content-Length", 0))
        if not 0 <= size <= MAX_BODY_BYTES:
            return self.answer(413)
        body = self.rfile.read(size)
        if not is_authentic(body, self.headers):
            return self.answer(401)
        event = json.loads(body)`,
    tenant && tenantCheck(tenant),
    `        # Handle the event here. It may come more than once, so ignore repeats.
        print(event)
        self.answer(200)

    def answer(self, status):
        self.send_response(status)
        self.end_headers()


ThreadingHTTPServer(("", 3000), Receiver).serve_forever()`,
  );
}

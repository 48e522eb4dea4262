import { expect, test } from "vitest";
import { ENCODINGS } from "../sdk/verify/scheme.js";
import { hideSignatures } from "./echoed-signatures.js";

const SIZES = { "hmac-sha1": 20, "hmac-sha256": 32, "hmac-sha512": 64, ed25519: 64 };
const FORMS = Object.keys(SIZES).flatMap((algorithm) => ENCODINGS.map((encoding) => ({ algorithm, encoding })));

test.each(FORMS)("a signature of $algorithm in $encoding is hidden, however it is escaped", (form) => {
  // In base64, these bytes give both + and /.
  const signature = Buffer.alloc(SIZES[form.algorithm], "fbff3e", "hex").toString(form.encoding);
  const spellings = [
    signature,
    encodeURIComponent(signature),
    signature.replaceAll("/", "\\/").replaceAll("+", "&#43;"),
  ];
  for (const spelling of spellings) {
    expect(hideSignatures(`got "v1,${spelling}" here`, form)).toMatch(/^got "v1,\[redacted\](=|%3D){0,2}" here$/);
  }
  const ordinary = "at /srv/application/releases/current/handlers/webhooks/billing/index.js:12, request 4f2a9c";
  expect(hideSignatures(ordinary, form)).toBe(ordinary);
});

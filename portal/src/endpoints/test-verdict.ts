import type { Attempt } from "../../../src/sdk/client/index.js";
import type { Tone } from "../ui/badge.js";

export const ZERO_SIGNATURE_TEXT =
  "A test's signature is all zeros, on purpose. Refusing it is the right answer, since real events have a valid one.";

/** The statuses with which receivers usually answer a bad signature. A 404 or a 500 more likely has another cause. */
const REFUSALS = [400, 401, 403, 422];

export interface Verdict {
  tone: Tone;
  label: string;
  text: string | undefined;
}

/** What a receiver's answer to a test means. If the test's signature is all zeros, accepting it is the wrong answer. */
export function testVerdict(
  { http_status, error }: Pick<Attempt, "http_status" | "error">,
  zeroSigned: boolean,
): Verdict {
  const failed = { tone: "bad", label: "Failed", text: error?.message } as const;
  if (!zeroSigned) return error ? failed : { tone: "good", label: "Delivered", text: undefined };
  if (!error) {
    const text =
      "Your server accepted a signature of all zeros, so it would accept a forged event too. Verify the signature, and answer 401 if it is wrong.";
    return { tone: "warn", label: "Wrongly accepted", text };
  }
  if (http_status === null) return failed;
  if (REFUSALS.includes(http_status)) {
    const text = "Your server was reached, and refused the test's signature of all zeros. That is the right answer.";
    return { tone: "good", label: "Correctly refused", text };
  }
  const text = `Your server should refuse the test's signature of all zeros, usually with 401. Its ${http_status} may have another cause.`;
  return { ...failed, text };
}

import { decodeText } from "../domain/decode-text.js";
import { JsonError, scanJson } from "../domain/json/read.js";
import { describeLimit, type Limits } from "../domain/limits.js";
import { invalid, malformed, Problem } from "../domain/problem.js";

/**
 * Checks that an event's `data` or `attributes` is one JSON value, and returns its UTF-8 bytes without the white space
 * around it. Throws a Problem that names the field if not.
 */
export function readEventJson(field: string, text: Buffer | string, limits: Limits): Buffer {
  try {
    const bytes = decodeText(typeof text === "string" ? Buffer.from(text) : text);
    const { start, end } = scanJson(bytes, limits.event_depth);
    return end - start === bytes.length ? bytes : bytes.subarray(start, end);
  } catch (error) {
    if (error instanceof Problem) throw malformed(`${field}: ${error.message}`);
    if (!(error instanceof JsonError)) throw error;
    if (error.kind === "depth") throw invalid(field, `is nested past ${describeLimit(limits, "event_depth")}`);
    throw malformed(`${field}: is not valid JSON: ${error.message}.`);
  }
}

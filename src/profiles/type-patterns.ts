import { ProfileError } from "./definition.js";

const PATTERN = /^[\p{L}\p{M}\p{N}_.:-]*\*?[\p{L}\p{M}\p{N}_.:-]*$/u;

/** Each pattern is an event type in which one `*` may stand for any text. */
export function compileTypePatterns(patterns: readonly string[], path: string): (type: string) => boolean {
  const tests = patterns.map((pattern, index) => {
    if (pattern === "" || pattern.length > 128 || !PATTERN.test(pattern)) {
      throw new ProfileError(
        `${path}.${index}`,
        "must be an event type with at most one *, such as order.* or *.update",
      );
    }
    const [start = "", end] = pattern.split("*");
    if (end === undefined) return (type: string) => type === start;
    return (type: string) => type.length >= start.length + end.length && type.startsWith(start) && type.endsWith(end);
  });
  return (type) => tests.some((test) => test(type));
}

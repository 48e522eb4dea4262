import { splitContainer } from "../json-text.js";
import { type RawJson, trustedJson } from "./raw-json.js";

// Remembers the text of each response, so that `rawOf` can return JSON with the digits that JSON.parse would round.

/** The text that each response, and each item of a page, was parsed from. It is freed with the parsed object. */
const sources = new WeakMap<object, () => string | undefined>();

function memberText(text: string, name: string): string | undefined {
  const all = splitContainer(text);
  const index = all.findIndex((piece, at) => at % 2 === 0 && JSON.parse(piece) === name);
  return index < 0 ? undefined : all[index + 1];
}

/** Parses a response and remembers its text. The text is not searched until `rawOf` is called. */
export function parseAnswer(text: string): object {
  const answer: unknown = JSON.parse(text);
  if (typeof answer !== "object" || answer === null) throw new SyntaxError("The answer is not an object.");
  sources.set(answer, () => text.trim());
  if ("next_cursor" in answer && "data" in answer && Array.isArray(answer.data)) {
    let items: string[] | undefined;
    for (const [index, item] of answer.data.entries()) {
      sources.set(item, () => {
        items ??= splitContainer(memberText(text, "data") ?? "[]");
        return items[index];
      });
    }
  }
  return answer;
}

/**
 * Returns a response or a listed item, or one field of it, exactly as the server wrote it: `rawOf(event, "data").text`.
 * Pass the object that the client returned. A copy of it will not work.
 */
export function rawOf<Answer extends object>(answer: Answer, field?: keyof Answer & string): RawJson {
  const whole = sources.get(answer)?.();
  if (whole === undefined) throw new TypeError("rawOf takes an object that the client returned, and not a copy of it.");
  const text = field === undefined ? whole : memberText(whole, field);
  if (text === undefined) throw new TypeError(`The answer has no field "${field}".`);
  return trustedJson(text);
}

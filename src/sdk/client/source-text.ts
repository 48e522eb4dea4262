import { type RawJson, trustedJson } from "./raw-json.js";

/** The text that each answer, and each item of a page, was parsed from. It lives as long as the value does. */
const sources = new WeakMap<object, () => string | undefined>();

/** The pieces of a valid array or object between its own commas and colons: for an object, names and values in turn. */
function pieces(text: string): string[] {
  const found: string[] = [];
  let depth = 0;
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      for (at++; text[at] !== '"'; at++) if (text[at] === "\\") at++;
    } else if (character === "{" || character === "[") {
      if (depth++ === 0) start = at + 1;
    } else if (character === "}" || character === "]" ? --depth === 0 : depth === 1 && /[,:]/.test(character ?? "")) {
      found.push(text.slice(start, at).trim());
      start = at + 1;
    }
  }
  return found[0] === "" ? [] : found;
}

function memberText(text: string, name: string): string | undefined {
  const all = pieces(text);
  const index = all.findIndex((piece, at) => at % 2 === 0 && JSON.parse(piece) === name);
  return index < 0 ? undefined : all[index + 1];
}

/** JSON.parse, which remembers the text for `rawOf`. The text is only searched if that is called. */
export function parseAnswer(text: string): object {
  const answer: unknown = JSON.parse(text);
  if (typeof answer !== "object" || answer === null) throw new SyntaxError("The answer is not an object.");
  sources.set(answer, () => text.trim());
  if ("next_cursor" in answer && "data" in answer && Array.isArray(answer.data)) {
    let items: string[] | undefined;
    for (const [index, item] of answer.data.entries()) {
      sources.set(item, () => {
        items ??= pieces(memberText(text, "data") ?? "[]");
        return items[index];
      });
    }
  }
  return answer;
}

/**
 * An answer or a listed item, or one field of it, exactly as the server wrote it: `rawOf(event, "data").text`.
 * It takes the very object that the client returned, and not a copy.
 */
export function rawOf<Answer extends object>(answer: Answer, field?: keyof Answer & string): RawJson {
  const whole = sources.get(answer)?.();
  if (whole === undefined) throw new TypeError("rawOf takes an object that the client returned, and not a copy of it.");
  const text = field === undefined ? whole : memberText(whole, field);
  if (text === undefined) throw new TypeError(`The answer has no field "${field}".`);
  return trustedJson(text);
}

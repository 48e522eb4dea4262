import { type RawBuilder, sql } from "kysely";
import { EVENT_ID_PATTERN } from "../../domain/names.js";
import type { Store } from "../../store/store.js";

/*
 * The condition that an event's id or data holds a text. The database compares bytes, after lowering the case of ASCII
 * letters, which is all that both stores lower in the same way. `LIKE` is not used: with a text such as `aaa…ab`, it can
 * take hundreds of times as long.
 */

/** The characters that JSON writers escape although they need not. */
const OPTIONAL_ESCAPES = {
  nonAscii: /[\u0080-\uffff]/g,
  html: /[<>&\u2028\u2029]/g,
  nonAsciiAndHtml: /[<>&'+`\u0080-\uffff]/g,
};

function escaping(text: string, characters: RegExp): string {
  return text.replace(characters, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/**
 * The ways in which a text may appear in stored data, in lower case. Data is kept as it was published, so `ü` may be
 * there as `\u00fc`. Most texts have one spelling.
 */
export function spellingsOf(text: string): string[] {
  const lower = text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  const inString = JSON.stringify(lower).slice(1, -1);
  const ascii = escaping(inString, OPTIONAL_ESCAPES.nonAscii);
  const spellings = [
    lower,
    inString,
    // As Python, PHP, Go and .NET write it by default.
    ascii,
    ascii.replaceAll("/", "\\/"),
    escaping(inString, OPTIONAL_ESCAPES.html),
    escaping(inString, OPTIONAL_ESCAPES.nonAsciiAndHtml).replaceAll('\\"', "\\u0022"),
  ];
  return [...new Set(spellings)];
}

/** The condition that a text column holds any of the spellings. */
function holdsAny(kind: Store["kind"], column: RawBuilder<unknown>, spellings: string[]): RawBuilder<boolean> {
  const lowered =
    kind === "sqlite" ? sql`cast(lower(${column}) as blob)` : sql`convert_to(lower(${column} collate "C"), 'UTF8')`;
  const holds = (bytes: RawBuilder<unknown>, text: string): RawBuilder<boolean> =>
    kind === "sqlite"
      ? sql`instr(${bytes}, ${Buffer.from(text)}) > 0`
      : sql`position(${Buffer.from(text)} in ${bytes}) > 0`;
  if (spellings.length <= 1) return spellings[0] === undefined ? sql`1 = 0` : holds(lowered, spellings[0]);
  // The offset keeps both databases from merging the subquery, and so from lowering the text once for each spelling.
  const any = sql.join(
    spellings.map((text) => holds(sql`lowered`, text)),
    sql` or `,
  );
  return sql`(select ${any} from (select ${lowered} as lowered limit 1 offset 0) as once)`;
}

/** `spellings` comes from `spellingsOf`. */
export function holdsText(kind: Store["kind"], spellings: string[]): RawBuilder<boolean> {
  const inId = holdsAny(
    kind,
    sql`id`,
    spellings.filter((text) => EVENT_ID_PATTERN.test(text)),
  );
  const inData = holdsAny(kind, kind === "sqlite" ? sql`data` : sql`convert_from(data, 'UTF8')`, spellings);
  return sql`(${inId} or (erased_at is null and ${inData}))`;
}

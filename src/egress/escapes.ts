// Decodes the escapes in which a receiver might echo a secret, so that redact.ts can find it in any spelling.

/** Text with some escapes decoded, and the position in the original text that each character came from. */
export interface Unescaped {
  text: string;
  /** For each UTF-16 unit of `text`, and for its end, the index in the original text. Null if nothing has moved. */
  starts: Int32Array | null;
}

/** HTML's names for ASCII punctuation. PHP, for one, writes `+` as `&plus;`. */
const PUNCTUATION_ENTITIES =
  'Tab=\t excl=! quot=" QUOT=" num=# dollar=$ percnt=% amp=& AMP=& apos=\' lpar=( rpar=) ast=* midast=* plus=+ ' +
  "comma=, period=. sol=/ colon=: semi=; lt=< LT=< equals== gt=> GT=> quest=? commat=@ lsqb=[ lbrack=[ bsol=\\ " +
  "rsqb=] rbrack=] Hat=^ lowbar=_ UnderBar=_ grave=` DiacriticalGrave=` lcub={ lbrace={ verbar=| vert=| rcub=} " +
  "rbrace=} fjlig=fj euro=€";
/** HTML's names for U+00A0 to U+00FF, in order. A password may hold such characters. */
const LATIN_1_ENTITIES =
  "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn sup2 sup3 acute " +
  "micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig " +
  "Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash " +
  "Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute " +
  "ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc " +
  "uuml yacute thorn yuml";
const ENTITIES = new Map<string, string>([
  ...PUNCTUATION_ENTITIES.split(" ").map((pair) => pair.split(/=(.+)/s, 2) as [string, string]),
  ...LATIN_1_ENTITIES.split(" ").map((name, index): [string, string] => [name, String.fromCharCode(0xa0 + index)]),
]);

const HEX = "[0-9a-fA-F]";
const UTF8_TAIL = `%[89abAB]${HEX}`;
const ESCAPE = new RegExp(
  [
    // A run of backslashes counts as one, and is dropped unless a character code follows. The result is then the same
    // however often the text was JSON-encoded, and whether or not the secret contains a backslash.
    String.raw`\\+(?:u${HEX}{4}|u\{${HEX}{1,6}\}|U${HEX}{8}|x${HEX}{2}|[^%&])?`,
    `%(?:[cdCD]${HEX}${UTF8_TAIL}|[eE]${HEX}(?:${UTF8_TAIL}){2}|[fF][0-4](?:${UTF8_TAIL}){3}|${HEX}{2}|u${HEX}{4})`,
    `&(?:#[0-9]{1,8};?|#[xX]${HEX}{1,8};?|[a-zA-Z][a-zA-Z0-9]{1,16};)`,
  ].join("|"),
  "g",
);
const UNFINISHED_ESCAPE = new RegExp(
  String.raw`(?:\\+(?:[uUx]\{?${HEX}{0,7})?|%[c-fC-F]${HEX}(?:${UTF8_TAIL}){0,2}(?:%${HEX}?)?|%(?:u${HEX}{0,3}|${HEX})?|&#?\w{0,17})$`,
);
const MAX_UNFINISHED_LENGTH = 40;

function decode(sequence: string): string {
  const kind = sequence.charAt(1);
  if (sequence.startsWith("&")) {
    if (kind !== "#") return ENTITIES.get(sequence.slice(1, -1)) ?? sequence;
    const hex = /x/i.test(sequence);
    return character(sequence.slice(hex ? 3 : 2), hex ? 16 : 10);
  }
  if (sequence.startsWith("\\")) {
    const code = sequence.slice(sequence.lastIndexOf("\\") + 1);
    return code.length <= 1 ? code : character(code.slice(code.charAt(1) === "{" ? 2 : 1), 16);
  }
  if (kind === "u") return character(sequence.slice(2), 16);
  return sequence.length === 3
    ? character(sequence.slice(1), 16)
    : Buffer.from(sequence.replaceAll("%", ""), "hex").toString();
}

function character(digits: string, radix: number): string {
  return String.fromCodePoint(Math.min(Number.parseInt(digits, radix), 0x10ffff));
}

/** Decodes one layer of backslash escapes, percent-encoding and HTML entities. Returns null if there are none. */
export function unescapeOnce({ text, starts }: Unescaped): Unescaped | null {
  let result = "";
  let resultStarts: Int32Array | null = null;
  let copied = 0;
  for (const { 0: sequence, index } of text.matchAll(ESCAPE)) {
    const decoded = decode(sequence);
    if (decoded === sequence) continue;
    resultStarts ??= new Int32Array(text.length + 1);
    let to = result.length;
    for (let from = copied; from < index; from++) resultStarts[to++] = starts?.[from] ?? from;
    for (let unit = 0; unit < decoded.length; unit++) resultStarts[to++] = starts?.[index] ?? index;
    result += text.slice(copied, index) + decoded;
    copied = index + sequence.length;
  }
  if (!resultStarts) return null;
  for (let from = copied, to = result.length; from <= text.length; from++) resultStarts[to++] = starts?.[from] ?? from;
  return { text: result + text.slice(copied), starts: resultStarts };
}

/** Removes an ending that may be an escape cut short, such as `\u00`, `%2` or `&am`, or several, as in `\&quo`. */
export function withoutUnfinishedEscape(text: string): string {
  const start = Math.max(0, text.length - MAX_UNFINISHED_LENGTH);
  let tail = text.slice(start);
  for (let at = tail.search(UNFINISHED_ESCAPE); at >= 0; at = tail.search(UNFINISHED_ESCAPE)) tail = tail.slice(0, at);
  return text.slice(0, start + tail.length);
}

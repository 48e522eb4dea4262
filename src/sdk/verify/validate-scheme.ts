import { ALGORITHMS, ENCODINGS, HEADER_MEMBERS, KEY_KINDS, type Scheme, TIMESTAMP_UNITS } from "./scheme.js";
import { placeholders, splitTemplate, UNPAIRED_BRACE } from "./template.js";

export interface SchemeError {
  member: string;
  message: string;
}

export const HEADER_NAME_PATTERN = /^[A-Za-z0-9!#$%&'*+.^_`|~-]{1,128}$/;
export const HEADER_NAME_RULE = "must be a header name: letters, digits and hyphens, with no spaces";

const REQUIRED = ["algorithm", "key", "signed", "encoding", "header"];

type Rule = [pattern: RegExp, message: string];

function oneOf(values: readonly string[]): Rule {
  return [new RegExp(`^(?:${values.join("|")})$`), `must be one of ${values.join(", ")}`];
}

const headerName: Rule = [HEADER_NAME_PATTERN, HEADER_NAME_RULE];
const RULES: Record<keyof Scheme, Rule> = {
  algorithm: oneOf(ALGORITHMS),
  key: oneOf(KEY_KINDS),
  secret_prefix: [/^[!-~]{0,32}$/, "must be up to 32 ASCII characters, with no spaces"],
  signed: [/^[ -~\t\r\n]{1,256}$/, "must be 1 to 256 ASCII characters"],
  encoding: oneOf(ENCODINGS),
  header: headerName,
  format: [/^[!-~][ -~]{0,254}[!-~]$/, "must be up to 256 printable ASCII characters, with no space at either end"],
  separator: [/^(?: |[,;:.|&] ?)$/, "must be a space, or one of , ; : . | & with or without a space after it"],
  plain_header: headerName,
  id_header: headerName,
  id_field: [/^.{1,128}$/, "must be the name of a member of the body"],
  timestamp_header: headerName,
  timestamp_unit: oneOf(TIMESTAMP_UNITS),
  key_id_header: headerName,
};

/** Returns the first error that would stop the scheme from being signed or verified, or undefined if it is valid. */
export function validateScheme(value: object): SchemeError | undefined {
  const given = Object.entries(value).filter(([, text]) => text !== undefined);
  for (const [member, text] of given) {
    if (!Object.hasOwn(RULES, member)) return { member, message: "is not part of a signature scheme" };
    const [pattern, message] = RULES[member as keyof Scheme];
    if (typeof text !== "string" || !pattern.test(text)) return { member, message };
  }
  const missing = REQUIRED.find((member) => !given.some(([name]) => name === member));
  if (missing) return { member: missing, message: "is required" };
  const scheme = value as Scheme;
  return (
    validateTemplate("signed", scheme.signed, ["body", "id", "timestamp"]) ??
    validateTemplate("format", scheme.format ?? "{signature}", ["signature", "timestamp"]) ??
    validateKeyKind(scheme) ??
    validateHeaders(scheme)
  );
}

/** `known` lists the placeholders that are allowed. The first of them is required. */
function validateTemplate(member: string, template: string, known: string[]): SchemeError | undefined {
  const parts = splitTemplate(template);
  if (!parts) return { member, message: UNPAIRED_BRACE };
  const names = placeholders(parts);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) return { member, message: `has no placeholder {${unknown}}. It takes {${known.join("}, {")}}` };
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated) return { member, message: `holds {${repeated}} twice` };
  return names.includes(known[0] ?? "") ? undefined : { member, message: `must hold {${known[0]}}` };
}

function validateKeyKind({ algorithm, key, key_id_header }: Scheme): SchemeError | undefined {
  const asymmetric = algorithm === "ed25519";
  if (asymmetric !== (key === "key-pair" || key === "installation")) {
    const kinds = asymmetric ? "key-pair or installation" : "text, base64 or hex";
    return { member: "key", message: `must be ${kinds} for ${algorithm}` };
  }
  if ((key === "installation") === (key_id_header !== undefined)) return undefined;
  return { member: "key_id_header", message: "is needed when key is installation, and only then" };
}

/** Checks that the headers carry every signed value in a way that a receiver can parse, and that their names differ. */
function validateHeaders(scheme: Scheme): SchemeError | undefined {
  const namesIn = (template: string): string[] => placeholders(splitTemplate(template) ?? []);
  const { format = "{signature}", separator } = scheme;
  const items = separator ? format.split(separator.charAt(0)) : [format];
  if (items.some((item) => namesIn(item).length > 1)) {
    return { member: "separator", message: "must be what stands between {timestamp} and {signature} in format" };
  }
  const signed = namesIn(scheme.signed);
  if (signed.includes("id") && !scheme.id_header) return { member: "id_header", message: "is needed to sign {id}" };
  if (signed.includes("timestamp") && !scheme.timestamp_header && !namesIn(format).includes("timestamp")) {
    return { member: "timestamp_header", message: "is needed to sign {timestamp}, unless format holds it" };
  }
  const names = HEADER_MEMBERS.map((member) => scheme[member]?.toLowerCase());
  const member = HEADER_MEMBERS.find((_, index) => names[index] && names.indexOf(names[index]) !== index);
  return member && { member, message: "names a header that the scheme already uses" };
}

import { homedir } from "node:os";
import { join, resolve } from "node:path";

export interface Parser<T> {
  /** Completes the sentence "It takes …" in error messages and in docs/configuration.md. */
  takes: string;
  /** Whether the setting takes several values, separated by commas. */
  list?: boolean;
  /** Returns undefined for a bad value. `text` is already trimmed. Relative paths are resolved against `directory`. */
  parse(text: string, directory: string): T | undefined;
}

export function wholeNumber(min: number, max: number): Parser<number> {
  return {
    takes: `a whole number from ${min} to ${max}`,
    parse: (text) => (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined),
  };
}

export function amount(unit: string, zero: "allowed" | "refused", max: number): Parser<number> {
  return {
    takes: `a number of ${unit} ${zero === "allowed" ? "from 0 to" : "above 0 and up to"} ${max}, such as 2 or 0.5`,
    parse(text) {
      const value = /^(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : Number.NaN;
      return value <= max && (value > 0 || zero === "allowed") ? value : undefined;
    },
  };
}

export function oneOf<const T extends string>(...choices: T[]): Parser<T> {
  return {
    takes: `one of ${choices.join(", ")}`,
    parse: (text) => choices.find((choice) => choice === text.toLowerCase()),
  };
}

export const trueOrFalse: Parser<boolean> = {
  takes: "true or false",
  parse: (text) => (/^(true|false)$/i.test(text) ? text.toLowerCase() === "true" : undefined),
};

export function matching(pattern: RegExp, takes: string): Parser<string> {
  return { takes, parse: (text) => (pattern.test(text) ? text : undefined) };
}

export function listOf<T>(item: Parser<T>): Parser<T[]> {
  return {
    takes: `a list, each ${item.takes}`,
    list: true,
    parse(text, directory) {
      const texts = text.split(/[\s,]+/).filter((each) => each !== "");
      const values = texts.map((each) => item.parse(each, directory));
      return values.every((value) => value !== undefined) ? [...new Set(values)] : undefined;
    },
  };
}

export const path: Parser<string> = {
  takes: "a path",
  parse(text, directory) {
    if (text === "" || /\p{Cc}/u.test(text)) return undefined;
    // A leading `~` is expanded here, because no shell does that for a value from a file.
    return /^~([/\\]|$)/.test(text) ? join(homedir(), text.slice(1)) : resolve(directory, text);
  },
};

export const token = matching(
  /^[!-~]{1,1024}$/,
  "up to 1024 ASCII letters, digits and punctuation marks, with no space",
);

export const MAKE_KEY = "openssl rand -base64 32";

/**
 * The pattern is needed because `Buffer.from` skips characters that are not base64, so a typo would give another key.
 */
export const key: Parser<Buffer> = {
  takes: `32 bytes in base64, as \`${MAKE_KEY}\` prints`,
  parse: (text) => (/^[A-Za-z0-9+/_-]{43}=?$/.test(text) ? Buffer.from(text, "base64") : undefined),
};

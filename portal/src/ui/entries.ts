import { type RawJson, rawJson } from "../../../src/sdk/client/index.js";
import { invalidField } from "../api/errors.js";

/** A submitted form, by field name. Text is trimmed, and an empty field is null. */
export interface Entries {
  text(name: string): string | null;
  all(name: string): string[];
  checked(name: string): boolean;
  number(name: string): number | null;
  /** As typed. */
  json(name: string): RawJson | null;
}

export function entriesOf(form: FormData): Entries {
  const text = (name: string): string | null => String(form.get(name) ?? "").trim() || null;
  return {
    text,
    all: (name) => form.getAll(name).map(String),
    checked: (name) => form.has(name),
    number: (name) => (text(name) === null ? null : Number(text(name))),
    json(name) {
      const typed = text(name);
      if (typed === null) return null;
      try {
        return rawJson(typed);
      } catch (error) {
        const hint = /[“”]/.test(typed) ? " JSON takes straight quotes." : "";
        throw invalidField(name, `is not valid JSON: ${(error as Error).message}.${hint}`);
      }
    },
  };
}

import { type RawJson, rawJson } from "../../../src/sdk/client/index.js";
import { invalidField } from "../api/errors.js";

/** Reads the values of a submitted form by field name. Text is trimmed, and an empty field is null. */
export interface FormValues {
  text(name: string): string | null;
  all(name: string): string[];
  checked(name: string): boolean;
  number(name: string): number | null;
  /** JSON that is sent exactly as it was typed. Throws an error for the field if it is not one valid value. */
  json(name: string): RawJson | null;
}

export function readForm(form: FormData): FormValues {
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

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

/** Equality of parsed JSON. Members named `constructor` or `valueOf` are members like any other. */
export function isEqual(expected: unknown, value: unknown): boolean {
  if (!isContainer(expected) || !isContainer(value)) return expected === value;
  if (Array.isArray(expected) || Array.isArray(value)) {
    if (!Array.isArray(expected) || !Array.isArray(value) || expected.length !== value.length) return false;
    return expected.every((item, index) => isEqual(item, value[index]));
  }
  const names = Object.keys(expected);
  return (
    names.every((name) => Object.hasOwn(value, name) && isEqual(expected[name], value[name])) &&
    Object.keys(value).length === names.length
  );
}

/**
 * Gives each value in a document a number, the same for equal values, so that `uniqueItems` can use a `Set`. Each
 * object and array is read once, however deeply it is nested.
 */
export class ValueIds {
  readonly #byText = new Map<string, number>();
  readonly #byContainer = new Map<object, number>();

  of(value: unknown): number {
    if (!isContainer(value)) return this.#intern(typeof value === "string" ? `"${value}` : String(value));
    let id = this.#byContainer.get(value);
    if (id === undefined) {
      id = this.#intern(this.#describe(value));
      this.#byContainer.set(value, id);
    }
    return id;
  }

  #describe(value: Record<string, unknown>): string {
    if (Array.isArray(value)) return `[${value.map((item) => this.of(item))}`;
    const members = Object.keys(value).map((name) => `${this.of(name)}:${this.of(value[name])}`);
    return `{${members.sort()}`;
  }

  #intern(text: string): number {
    const id = this.#byText.get(text) ?? this.#byText.size;
    this.#byText.set(text, id);
    return id;
  }
}

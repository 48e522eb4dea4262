/** A fault in one definition. The registry adds the profile's name and stops the start. */
export class Mistake extends Error {
  /** Dotted, from the root of the definition. Empty for the definition as a whole. */
  readonly path: string;

  constructor(path: string, message: string) {
    super(message);
    this.path = path;
  }
}

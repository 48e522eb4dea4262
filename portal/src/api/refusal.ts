import type { FieldError } from "../../../src/domain/problem.js";

/** Why something was not done, whether the API said so or a form did before asking. Status 0 means no answer. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  readonly status: number;
  readonly code: string;
  readonly errors: FieldError[];

  constructor(status: number, code: string, message: string, errors: FieldError[] = []) {
    super(message);
    this.status = status;
    this.code = code;
    this.errors = errors;
  }
}

export function invalidField(path: string, message: string): Refusal {
  return new Refusal(422, "invalid", `${path}: ${message}`, [{ path, message }]);
}

/** Whether asking again could give another answer. */
export function mayPass(error: Error): boolean {
  return error instanceof Refusal && (error.status === 0 || error.status === 429 || error.status >= 500);
}

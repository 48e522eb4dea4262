import { Problem } from "./problem.js";

/**
 * For an error from checking an object that is a field of the request. Makes the error's paths start at the request,
 * so that `url` becomes `endpoint.url`. An error that names no field is returned as it is.
 */
export function nestedIn(field: string, error: unknown): unknown {
  if (!(error instanceof Problem) || !error.errors) return error;
  const errors = error.errors.map(({ path, message }) => ({ path: `${field}.${path}`, message }));
  const detail = errors.map(({ path, message }) => `${path}: ${message}`).join("; ");
  return new Problem(error.status, error.code, detail, { errors });
}

import { PLAIN_REDIRECT } from "../domain/erasure.js";

/* A receiver's answers may repeat the payload, so they are erased with it. */

/** The assignments that erase the answer in a row of `deliveries` or `earlier_attempts`. The status and timing stay. */
export const ERASE_ANSWER = `excerpt = NULL, response_headers = NULL,
  error_message = CASE WHEN error_code = '${PLAIN_REDIRECT.code}' THEN '${PLAIN_REDIRECT.message}' ELSE error_message END`;

/** True for a row that `ERASE_ANSWER` would change. */
export const HAS_ANSWER = `(excerpt IS NOT NULL OR response_headers IS NOT NULL
  OR (error_code = '${PLAIN_REDIRECT.code}' AND error_message <> '${PLAIN_REDIRECT.message}'))`;

// Prepares errors for the log. Errors from libraries can quote passwords and event data, which must not be logged.

const HIDDEN = "[hidden]";
const MAX_MESSAGE_LENGTH = 2000;
const MAX_CAUSES = 4;
/** The fields of an error that never hold data. pg's `detail`, `where` and `hint` are left out: they quote rows. */
const SAFE_FIELDS = ["code", "status", "statusCode", "errno", "syscall", "severity", "table", "constraint"];

type Fields = Record<string, unknown>;

/** Hides the credentials of any URL in the text. The user name goes too, since in some URLs it is the secret. */
export function hideUrlCredentials(text: string): string {
  return text
    .replace(/:\/\/(?:[^\s/:]{0,256}:\S{0,512}|[^\s/]{0,4096})@/g, `://${HIDDEN}@`)
    .replace(/(password=)[^\s&]+/gi, `$1${HIDDEN}`);
}

/** Drops the part of a message in which Node or PostgreSQL quotes the value that it refused. */
function withoutValues(error: Fields, message: string): string {
  const code = typeof error.code === "string" ? error.code : "";
  if (error.name === "SyntaxError" && message.includes("JSON")) return "A text is not valid JSON.";
  if (code.startsWith("ERR_")) return message.replace(/ Received .*/s, "");
  if (typeof error.severity !== "string") return message;
  // SQLSTATE class P0 is any text that a trigger raised. Class 22 quotes a bad value, and 42601 quotes the statement.
  if (code.startsWith("P0")) return "A database function raised an error.";
  return code.startsWith("22") || code === "42601"
    ? message.replace(/["«»„“].*|: .*/s, ` ${HIDDEN}`).replace("  ", " ")
    : message;
}

/** An error's message without credentials or quoted values, cut to a length that suits a log. */
export function safeMessage(error: object): string {
  const { message } = error as Fields;
  if (typeof message !== "string") return "";
  return hideUrlCredentials(withoutValues(error as Fields, message)).slice(0, MAX_MESSAGE_LENGTH);
}

/** The frames of a stack trace. The message is removed first, since a line of it could look like a frame. */
function framesOf({ stack, message }: Fields): string {
  if (typeof stack !== "string") return "";
  const lines = (typeof message === "string" ? stack.replace(message, "") : stack).split("\n");
  return lines.filter((line) => line.startsWith("    at ")).join("\n");
}

/** An error as it is logged. Only listed fields are copied, so one that a library adds later cannot leak. */
export function serializeError(error: unknown, depth = 0): unknown {
  if (typeof error === "string") return hideUrlCredentials(error).slice(0, MAX_MESSAGE_LENGTH);
  if (typeof error !== "object" || error === null) return error;
  const fields = error as Fields;
  const type = typeof fields.name === "string" ? fields.name : "Error";
  const message = safeMessage(error);
  const logged: Fields = { type, message };
  for (const name of SAFE_FIELDS) {
    if (typeof fields[name] === "string" || typeof fields[name] === "number") logged[name] = fields[name];
  }
  const frames = framesOf(fields);
  if (frames !== "") logged.stack = `${type}: ${message.split("\n", 1)[0]}\n${frames}`;
  if (depth >= MAX_CAUSES) return logged;
  if (fields.cause !== undefined) logged.cause = serializeError(fields.cause, depth + 1);
  if (error instanceof AggregateError) {
    logged.errors = error.errors.slice(0, MAX_CAUSES).map((each) => serializeError(each, depth + 1));
  }
  return logged;
}

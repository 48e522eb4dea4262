/** Why a connection could not be made, and what to do about it. Neither text ever holds a password. */
export class ConnectError extends Error {
  override readonly name = "ConnectError";
  readonly reason: string;
  readonly remedy: string;
  /** The SQLSTATE or system code of the cause. */
  readonly code: string | undefined;

  constructor(reason: string, remedy: string, code?: string) {
    super(`${reason}. ${remedy}`);
    this.reason = reason;
    this.remedy = remedy;
    this.code = code;
  }
}

const UNREACHABLE_REMEDY =
  "Check the URL's host and port, and that the server is running and can be reached from here.";

const REMEDIES: Record<string, string> = {
  "28P01": "Check the user and the password. In a URL, write / as %2F and % as %25.",
  "28000": "Check the user, and that the server's pg_hba.conf admits it from this address with this sslmode.",
  "3D000": "Create that database, or name another in the URL.",
  "42501": "Grant the role CONNECT on the database.",
  "42704": "Correct the URL's options parameter, or PGOPTIONS.",
  "22023": "Correct the URL's options parameter, or PGOPTIONS.",
  "53300": "Raise the server's or the role's connection limit, or lower HOOKWRIGHT_DATABASE_POOL_SIZE.",
  "57P03": "Try again when the server has started.",
  "08P01": "Check the URL's user, password, database and options against the server or its pooler.",
  ENOTFOUND: "Check the URL's host name.",
  EAI_AGAIN: "Check the URL's host name, and this machine's DNS.",
  EMFILE: "Raise this process's limit on open files.",
  ENFILE: "Raise this machine's limit on open files.",
};

/** Wraps an error from the network or the server in a ConnectError with a suitable remedy. */
export function toConnectError(error: unknown): ConnectError {
  if (error instanceof ConnectError) return error;
  const { message, code } = error as NodeJS.ErrnoException;
  const fromServer = error instanceof Error && "severity" in error;
  const remedy = REMEDIES[code ?? ""] ?? (fromServer ? "The server's log may say more." : UNREACHABLE_REMEDY);
  return new ConnectError((message || code || "unknown error").replace(/\.$/, ""), remedy, code);
}

export function timedOut(ms: number): ConnectError {
  return new ConnectError(`no answer in ${Math.round(ms / 100) / 10} s`, UNREACHABLE_REMEDY, "ETIMEDOUT");
}

export interface Failure {
  /** Such as `db.example.com:5432`. */
  server: string;
  error: ConnectError;
}

/**
 * Combines the errors of all the servers that were tried. The code is that of the last one that responded, if any did.
 */
export function summarise(failures: Failure[]): ConnectError {
  const distinct = (texts: string[]): string[] => [...new Set(texts)];
  const answered = failures.filter(({ error }) => error.remedy !== UNREACHABLE_REMEDY);
  const relevant = answered.length > 0 ? answered : failures;
  return new ConnectError(
    distinct(failures.map(({ server, error }) => `${server}: ${error.reason}`)).join("; "),
    distinct(relevant.map(({ error }) => error.remedy)).join(" "),
    relevant.at(-1)?.error.code,
  );
}

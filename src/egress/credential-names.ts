const CREDENTIAL_NAME =
  /cookie|authorization|authentication-info|auth$|token(?!s)|secret|passw|(api|access|auth|private)[-_]?key|session|credential|jwt/i;

/** Whether a header's name suggests that its value is a credential. */
export function namesCredential(headerName: string): boolean {
  return CREDENTIAL_NAME.test(headerName);
}

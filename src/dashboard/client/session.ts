const KEY = 'lastn-session';

/** The session is kept in `sessionStorage`, so it ends with the tab and no other tab shares its patient. */
export interface Session {
  readonly accessToken: string;
  readonly refreshToken?: string;
  /** The id of the patient that a SMART launch chose. */
  readonly patient?: string;
}

export function storedSession(): Session | undefined {
  return JSON.parse(sessionStorage.getItem(KEY) ?? 'null') ?? undefined;
}

export function storeSession(session: Session | undefined): void {
  if (session) sessionStorage.setItem(KEY, JSON.stringify(session));
  else sessionStorage.removeItem(KEY);
}

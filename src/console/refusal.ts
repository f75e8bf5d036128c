export type RefusalStatus = 400 | 401 | 403 | 404 | 413 | 415 | 421 | 429 | 502 | 503;

/** A request that the console will not answer. The message goes to the person who asked. */
export class Refusal extends Error {
  readonly status: RefusalStatus;

  constructor(status: RefusalStatus, message: string) {
    super(message);
    this.status = status;
  }
}

/** The same for a missing entry and a hidden one, as in LDAP. */
export function notFound(what: 'entry' | 'group'): Refusal {
  return new Refusal(404, `No such ${what} exists, or your account may not read it.`);
}

/** Result codes of RFC 4511 appendix A and later RFCs. */
export const ResultCode = {
  success: 0,
  operationsError: 1,
  protocolError: 2,
  timeLimitExceeded: 3,
  sizeLimitExceeded: 4,
  compareFalse: 5,
  compareTrue: 6,
  authMethodNotSupported: 7,
  strongerAuthRequired: 8,
  referral: 10,
  adminLimitExceeded: 11,
  unavailableCriticalExtension: 12,
  confidentialityRequired: 13,
  saslBindInProgress: 14,
  noSuchAttribute: 16,
  undefinedAttributeType: 17,
  inappropriateMatching: 18,
  constraintViolation: 19,
  attributeOrValueExists: 20,
  invalidAttributeSyntax: 21,
  noSuchObject: 32,
  aliasProblem: 33,
  invalidDNSyntax: 34,
  aliasDereferencingProblem: 36,
  inappropriateAuthentication: 48,
  invalidCredentials: 49,
  insufficientAccessRights: 50,
  busy: 51,
  unavailable: 52,
  unwillingToPerform: 53,
  namingViolation: 64,
  objectClassViolation: 65,
  notAllowedOnNonLeaf: 66,
  notAllowedOnRDN: 67,
  entryAlreadyExists: 68,
  other: 80,
  canceled: 118,
  noSuchOperation: 119,
  tooLate: 120,
  cannotCancel: 121,
  assertionFailed: 122,
} as const;

export interface LdapResult {
  readonly code: number;
  readonly matchedDn?: string | undefined;
  readonly diagnosticMessage?: string | undefined;
  readonly referral?: readonly string[] | undefined;
}

/** A failure that has an LDAP result code. Its message may be sent to a client. */
export class LdapError extends Error {
  override readonly name: string = 'LdapError';
  readonly code: number;
  readonly result: LdapResult;

  constructor(code: number, message: string, result?: LdapResult) {
    super(message);
    this.code = code;
    this.result = result ?? { code, diagnosticMessage: message };
  }

  /** Carries a directory's answer unchanged, with its matched DN and referral. */
  static from(result: LdapResult): LdapError {
    const detail = result.diagnosticMessage ? `: ${result.diagnosticMessage}` : '';
    return new LdapError(result.code, `${resultName(result.code)} (${result.code})${detail}`, result);
  }
}

const names = new Map<number, string>(Object.entries(ResultCode).map(([name, code]) => [code, name]));

function resultName(code: number): string {
  return names.get(code) ?? 'unknown';
}

export function shuttingDown(): LdapError {
  return new LdapError(ResultCode.unavailable, 'the proxy is shutting down');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function busy(reason: string): LdapError {
  return new LdapError(ResultCode.busy, reason);
}

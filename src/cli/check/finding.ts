import { messageOf } from '../../ldap/result.ts';

export type Topic =
  | 'settings'
  | 'certificate'
  | 'journal'
  | 'connection'
  | 'bind'
  | 'schema'
  | 'access'
  | 'change feed'
  | 'load'
  | 'groups'
  | 'indexes';

export interface CheckFinding {
  /** With an `error`, the proxy would not work as configured. */
  readonly level: 'ok' | 'warning' | 'error';
  readonly topic: Topic;
  readonly message: string;
  readonly fix?: string | undefined;
  /** LDIF records that make the fix on this server. */
  readonly changes?: readonly string[];
}

export function ok(topic: Topic, message: string): CheckFinding {
  return { level: 'ok', topic, message };
}

export function warning(topic: Topic, message: string, fix: string): CheckFinding {
  return { level: 'warning', topic, message, fix };
}

export function error(topic: Topic, message: string, fix: string): CheckFinding {
  return { level: 'error', topic, message, fix };
}

/** The other parts put a remedy after the last semicolon of a message. `fix` serves when there is none. */
export function failure(topic: Topic, thrown: unknown, fix: string): CheckFinding {
  const [, problem, remedy] = /^(.*); (.*)$/s.exec(messageOf(thrown)) ?? [];
  return error(topic, problem ?? messageOf(thrown), remedy ?? fix);
}

const DAY = 86_400_000;
const RENEWAL_DAYS = 14;

export function* validity(
  topic: Topic,
  whose: string,
  certificate: Record<'validFrom' | 'validTo', string>,
): Iterable<CheckFinding> {
  const { validFrom, validTo } = certificate;
  const left = Date.parse(validTo) - Date.now();
  if (left < 0) yield error(topic, `${whose} expired on ${validTo}`, 'renew it');
  else if (Date.parse(validFrom) > Date.now()) {
    yield error(topic, `${whose} is not valid until ${validFrom}`, "check this machine's clock");
  } else if (left < RENEWAL_DAYS * DAY) yield warning(topic, `${whose} expires on ${validTo}`, 'renew it');
}

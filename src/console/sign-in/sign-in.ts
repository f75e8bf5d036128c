import { setTimeout as sleep } from 'node:timers/promises';
import { anyReadableEntry } from '../../access/finder.ts';
import { provedEntry } from '../../access/identity.ts';
import { Bases } from '../../groups/bases.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { readEntryAt } from '../../ldap/channel.ts';
import { equality, or } from '../../ldap/filter/filter.ts';
import { LdapError, messageOf, ResultCode } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { AccountConnection } from '../directory/account-connection.ts';
import { NAME_ATTRIBUTES, nameOf } from '../directory/summaries.ts';
import type { ConsoleParts } from '../parts.ts';
import { Refusal } from '../refusal.ts';
import { Attempts, tooManyAttempts } from './attempts.ts';
import type { ConsoleSession, SignedIn } from './sessions.ts';

const FAILURES_OF_A_NAME = 5;
const FAILURES_OF_AN_ADDRESS = 50;
const MAX_AT_ONCE = 16;
/** Hashing a password takes time only if the account exists, so every failure is made to take this long. */
const FAILURE_TIME = 500;

/** Turns a name and a password into a bound connection. */
export class SignIn {
  readonly #parts: ConsoleParts;
  readonly #byName = new Attempts(FAILURES_OF_A_NAME);
  readonly #byAddress = new Attempts(FAILURES_OF_AN_ADDRESS);
  /** An account has many names. Passing this limit looks like a wrong password, or it would tell which are one's. */
  readonly #byEntry = new Attempts(FAILURES_OF_A_NAME);
  #underWay = 0;

  constructor(parts: ConsoleParts) {
    this.#parts = parts;
  }

  async attempt(typedName: string, password: string, address: string): Promise<SignedIn> {
    const { log } = this.#parts;
    const name = typedName.trim();
    // A directory takes a bind without a password as anonymous, and reports success (RFC 4513 section 5.1.2).
    if (name === '' || password === '') throw wrongCredentials();
    if (this.#byName.isUsedUp(name.toLowerCase()) || this.#byAddress.isUsedUp(address)) throw tooManyAttempts();
    if (this.#underWay >= MAX_AT_ONCE) throw new Refusal(429, 'Too many people are signing in. Try again in a moment.');
    const counted = [this.#byName.count(name.toLowerCase()), this.#byAddress.count(address)];
    const failAt = performance.now() + FAILURE_TIME;
    this.#underWay++;
    const account = await this.#authenticate(name, password, counted)
      .catch((error: unknown) => {
        for (const takeBack of counted) takeBack();
        log.warn({ address, reason: messageOf(error) }, 'cannot check a console sign-in');
        throw new Refusal(503, 'The directory is not available. Try again in a moment.');
      })
      .finally(() => this.#underWay--);
    if (!account) {
      // The name is not logged, since people type their password there by mistake.
      log.info({ address }, 'a console sign-in failed');
      await sleep(Math.max(0, failAt - performance.now()));
      throw wrongCredentials();
    }
    for (const takeBack of counted) takeBack();
    log.info({ address, dn: account.dn }, 'signed in to the console');
    return account;
  }

  async #authenticate(name: string, password: string, counted: (() => void)[]): Promise<SignedIn | undefined> {
    const { upstream } = this.#parts;
    const capabilities = upstream.capabilities ?? (await upstream.service()).capabilities;
    // A name that finds no entry is tried as it is, since Active Directory takes CORP\ann.
    const bindName = capabilities.schema.dnKey(name) ? name : ((await this.#entryNamed(name)) ?? name);
    const entryKey = capabilities.schema.dnKey(bindName) ?? bindName.toLowerCase();
    if (this.#byEntry.isUsedUp(entryKey)) return undefined;
    counted.push(this.#byEntry.count(entryKey));
    const connection = await AccountConnection.open(upstream);
    let account: SignedIn | undefined;
    try {
      const code = await connection.bind(bindName, password);
      if (code === ResultCode.busy || code === ResultCode.unavailable) throw LdapError.from({ code });
      if (code === ResultCode.success) account = await identify(connection, bindName, capabilities);
      return account;
    } finally {
      if (!account) connection.close();
    }
  }

  /** The DN of the one entry with this login name. The service account looks, since few sites let anonymous search. */
  async #entryNamed(name: string): Promise<string | undefined> {
    const { settings, upstream } = this.#parts;
    const service = await upstream.service();
    const { capabilities } = service;
    const attributes = settings.console.loginAttributes.filter((each) => capabilities.schema.attributeType(each));
    if (attributes.length === 0) return undefined;
    const filter = or(attributes.map((attribute) => equality(attribute, name)));
    const bases = new Bases(settings.groups, capabilities);
    const contexts = bases.watched.map((base) => bases.namingContextOf(base.key) ?? base);
    const found = new Set<string>();
    // The suffix too, since an admin's entry often lies outside the bases of members.
    for (const { dn: baseObject } of new Map([...bases.watched, ...contexts].map((b) => [b.key, b])).values()) {
      const request = { baseObject, scope: 'sub', filter, attributes: NO_ATTRIBUTES, sizeLimit: 2 } as const;
      await service.search(request, ({ dn }) => void found.add(dn));
    }
    return found.size === 1 ? [...found][0] : undefined;
  }
}

async function identify(
  connection: AccountConnection,
  bindName: string,
  capabilities: Capabilities,
): Promise<SignedIn | undefined> {
  const binding = { method: 'simple', name: bindName } as const;
  const channel = connection.channel();
  const key = await provedEntry(channel, capabilities, binding, []);
  if (!key) return undefined;
  const named = capabilities.schema.dnKey(bindName) ? bindName : key;
  const entry = await readEntryAt(channel, named, NAME_ATTRIBUTES, { filter: anyReadableEntry(capabilities) });
  const dn = entry?.dn ?? named;
  const name = nameOf(entry ?? { dn, attributes: [] });
  return { connection, binding, key, dn, name, hasEntry: entry !== undefined };
}

/** Whether `console.admins` names the account or one of its groups. Asked anew for each request. */
export function isAdmin(session: ConsoleSession, { settings, follower, upstream }: ConsoleParts): boolean {
  const graph = follower.peek();
  const schema = graph?.schema ?? upstream.capabilities?.schema;
  const admins = settings.console.admins.map((dn) => schema?.dnKey(dn));
  if (admins.includes(session.key)) session.isAdmin = true;
  else if (graph) {
    session.isAdmin = graph.membershipsOf(graph.dnTable.find(session.key)).all.some(({ key }) => admins.includes(key));
  }
  return session.isAdmin;
}

function wrongCredentials(): Refusal {
  return new Refusal(401, 'The name or the password is wrong.');
}

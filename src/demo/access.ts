import { createHash } from 'node:crypto';
import { objectionTo } from '../groups/urls/url-policy.ts';
import { type Attribute, type Entry, valuesOf } from '../ldap/entry.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import type { BindRequest } from '../ldap/wire/requests.ts';
import type { Store } from './store.ts';

const HASHED = /^\{S?SHA(256|384|512)?\}(.*)$/is;

export interface Credentials {
  readonly dn: string;
  readonly password: string;
}

/** Who a connection is bound as; undefined while it is anonymous. */
export interface BoundAs {
  readonly dn: string;
  /** The administrator writes, and reads passwords. Everyone else reads all but those. */
  readonly isAdmin: boolean;
}

export function authenticate(request: BindRequest, store: Store, admin: Credentials): BoundAs | undefined {
  if (request.method !== 'simple') throw new LdapError(ResultCode.authMethodNotSupported, 'use a simple bind (-x)');
  const { name, password } = request;
  if (password.length === 0) {
    if (name === '') return undefined;
    throw new LdapError(ResultCode.unwillingToPerform, 'a bind with a name needs a password');
  }
  const key = store.keyOf(name);
  const isAdmin = key === store.keyOf(admin.dn);
  if (isAdmin && password.equals(Buffer.from(admin.password))) return { dn: admin.dn, isAdmin };
  const entry = store.entries.get(key);
  if (entry && valuesOf(entry, 'userPassword').some((stored) => verifies(stored, password))) {
    return { dn: entry.dn, isAdmin };
  }
  throw new LdapError(ResultCode.invalidCredentials, '');
}

/** A hash of another scheme verifies nothing, least of all itself. */
function verifies(stored: Buffer, password: Buffer): boolean {
  const [, bits = '1', base64] = HASHED.exec(stored.toString()) ?? [];
  if (base64 === undefined) return !/^\{[\w.-]+\}/.test(stored.toString()) && stored.equals(password);
  const bytes = Buffer.from(base64, 'base64');
  const length = bits === '1' ? 20 : Number(bits) / 8;
  const digest = createHash(`sha${bits}`).update(password).update(bytes.subarray(length)).digest();
  return digest.equals(bytes.subarray(0, length));
}

/** Gives entries as this identity may read and match them. What a `memberURL` may not test counts as a secret. */
export function viewOf(identity: BoundAs | undefined, schema: Schema): (entry: Entry) => Entry {
  if (identity?.isAdmin) return (entry) => entry;
  const answers = new Map<string, boolean>();
  const isPublic = ({ type }: Attribute): boolean => {
    if (!answers.has(type)) answers.set(type, !objectionTo({ type: 'present', attribute: type }, schema, []));
    return answers.get(type) === true;
  };
  return (entry) => ({ dn: entry.dn, attributes: entry.attributes.filter(isPublic) });
}

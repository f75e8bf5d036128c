import type { Capabilities } from '../ldap/capabilities.ts';
import { type Entry, textsOf, valuesOf } from '../ldap/entry.ts';
import type { Schema } from '../ldap/schema/schema.ts';
import { sidOf } from './security-ids.ts';

/** The values by which an account names its primary group: a `gidNumber`, or on Active Directory the group's SID. */
export class PrimaryGroups {
  /** What accounts and groups must be read with. */
  readonly attributes: readonly string[];
  readonly #schema: Schema;

  constructor({ schema, product }: Capabilities) {
    this.#schema = schema;
    const bySid = product === 'active-directory' ? ['primaryGroupID', 'objectSid'] : [];
    this.attributes = ['objectClass', 'gidNumber', ...bySid];
  }

  namedBy(account: Entry): string[] {
    const gids = gidsOf(account);
    const isAccount = gids.length > 0 && ['posixAccount', 'user'].some((name) => this.#schema.hasClass(account, name));
    // primaryGroupID is the last part of a SID, whose other parts are those of the account's domain.
    const [rid] = textsOf(account, 'primaryGroupID');
    const sid = rid && sidOf(account)?.replace(/\d+$/, rid);
    return [...(isAccount ? gids : []), ...(sid ? [sid] : [])];
  }

  namesOf(group: Entry): string[] {
    const sid = sidOf(group);
    return [...(this.#schema.hasClass(group, 'posixGroup') ? gidsOf(group) : []), ...(sid ? [sid] : [])];
  }
}

function gidsOf(entry: Entry): string[] {
  return valuesOf(entry, 'gidNumber').map((value) =>
    value
      .toString()
      .trim()
      .replace(/^0+(?=\d)/, ''),
  );
}

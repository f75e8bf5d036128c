import type { Client } from 'ldapts';
import { change, valuesOf } from '../support/client.ts';
import { GROUPS, PEOPLE } from '../support/directory.ts';
import type { Random } from '../support/random.ts';
import {
  type Entry,
  isWithin,
  type Model,
  REFERENCE_ATTRIBUTES,
  type ReferenceAttribute,
  type Write,
} from './model.ts';

export const PLACEHOLDER = 'cn=empty-membership-placeholder';

/** There are few names, so DNs are used again all the time. */
const NAMES = { p: 7, g: 9, u: 3, a: 5 };
const MOST_ENTRIES = 24;
const CLASSES = {
  member: 'groupOfNames',
  uniqueMember: 'groupOfUniqueNames',
  // No class allows another's attribute, so a late write to a DN that has been used again cannot give a group two.
  memberUid: ['device', 'posixGroup'],
  seeAlso: 'inetOrgPerson',
};

/** Accounts are the people who are named by a uid. They share one parent, so a `memberUid` stands for one DN. */
const accountOf = (uid: string) => `uid=${uid},${PEOPLE}`;
const isAccount = (dn: string) => dn.startsWith('uid=');
const nameOf = (dn: string) => dn.slice(dn.indexOf('=') + 1, dn.indexOf(','));
const storedAs = (attribute: ReferenceAttribute, dn: string) => (attribute === 'memberUid' ? nameOf(dn) : dn);
export const dnIn = (attribute: string, value: string) => (attribute === 'memberUid' ? accountOf(value) : value);

/** Makes up writes that are likely to succeed, and likely to touch what other writes have just touched. */
export class Writes {
  readonly #model: Model;
  readonly #random: Random;
  #added = 0;
  /** DNs that recent writes have named. */
  #recent: string[] = [];

  constructor(model: Model, random: Random) {
    this.#model = model;
    this.#random = random;
  }

  /** `client` serves to read the value that a `leave` names, as an editor would. */
  async next(client: Client): Promise<Write> {
    const size = this.#model.entries.size;
    if (size < MOST_ENTRIES / 2 || (size < MOST_ENTRIES && this.#random.chance(20))) return this.add();
    const kind = this.#random.pick(['delete', 'delete', 'rename', 'rename', 'rename', 'join', 'join', 'join', 'leave']);
    if (kind === 'delete' || kind === 'rename') return this.deleteOrRename(kind);
    const { dn, attribute } = this.#entry((entry) => entry.attribute !== undefined) ?? {};
    if (!dn || !attribute) return this.add();
    if (kind === 'join') return { kind, dn, attribute, value: this.#value(attribute) };
    const value = this.#random.pick(await valuesOf(client, dn, attribute).catch(() => []));
    return value ? { kind: 'leave', dn, attribute, value: dnIn(attribute, value) } : this.add();
  }

  add(): Write {
    const attribute = this.#random.pick([undefined, 'seeAlso', 'seeAlso', 'member', ...REFERENCE_ATTRIBUTES] as const);
    const values = attribute ? Array.from({ length: this.#random.below(5) }, () => this.#value(attribute)) : [];
    const distinct = [...new Map(values.map((value) => [value.toLowerCase(), value])).values()];
    return { kind: 'add', dn: this.#freeDn(attribute), id: `e${this.#added++}`, attribute, values: distinct };
  }

  deleteOrRename(kind = this.#random.pick(['delete', 'rename'])): Write {
    const { dn, attribute } = this.#entry() ?? { dn: `cn=p0,${PEOPLE}` };
    return kind === 'delete' ? { kind, dn } : { kind: 'rename', dn, to: this.#freeDn(attribute, dn) };
  }

  #entry(suits = (_: Entry) => true): Entry | undefined {
    const all = [...this.#model.entries].filter(suits);
    const recent = all.filter(({ dn }) => this.#recent.includes(dn));
    const entry = this.#random.pick(recent.length > 0 && this.#random.chance(40) ? recent : all);
    if (entry) this.#note(entry.dn);
    return entry;
  }

  #value(attribute: ReferenceAttribute) {
    if (attribute === 'memberUid') return this.#entry(({ dn }) => isAccount(dn))?.dn ?? accountOf('a0');
    const dn = this.#entry()?.dn ?? PLACEHOLDER;
    return this.#random.chance(15) ? dn.toUpperCase() : dn;
  }

  /** A group stays under the groups' base, a person under the people's, and an OU under the one that it has. */
  #freeDn(attribute: ReferenceAttribute | undefined, present?: string) {
    if (attribute === 'seeAlso' && (present ? isAccount(present) : this.#random.chance(50)))
      return this.#freeAmong(Array.from({ length: NAMES.a }, (_, n) => accountOf(`a${n}`)));
    const letter = attribute === undefined ? 'u' : attribute === 'seeAlso' ? 'p' : 'g';
    const holdsGroups = letter === 'u' ? (present?.endsWith(GROUPS) ?? this.#random.chance(30)) : letter === 'g';
    const top = holdsGroups ? GROUPS : PEOPLE;
    const units = [...this.#model.entries].filter((entry) => !entry.attribute && entry.dn.endsWith(top));
    const parents = [top, ...units.map(({ dn }) => dn)].filter((dn) => !present || !isWithin(dn, present));
    const rdns = Array.from({ length: NAMES[letter] }, (_, n) => `${letter === 'u' ? 'ou' : 'cn'}=${letter}${n}`);
    return this.#freeAmong(parents.flatMap((parent) => rdns.map((rdn) => `${rdn},${parent}`)));
  }

  #freeAmong(all: string[]) {
    const free = all.filter((dn) => !this.#model.at(dn));
    const justFreed = free.filter((dn) => this.#recent.includes(dn));
    return this.#note(this.#random.pick(justFreed.length > 0 && this.#random.chance(60) ? justFreed : free) ?? all[0]);
  }

  #note(dn: string) {
    this.#recent = [dn, ...this.#recent].slice(0, 8);
    return dn;
  }
}

export function send(client: Client, write: Write) {
  if (write.kind === 'delete') return client.del(write.dn);
  if (write.kind === 'rename') return client.modifyDN(write.dn, write.to);
  if (write.kind !== 'add') {
    const operation = write.kind === 'join' ? 'add' : 'delete';
    return client.modify(write.dn, change(operation, write.attribute, storedAs(write.attribute, write.value)));
  }
  const { dn, id, attribute, values } = write;
  const listed =
    values.length === 0 && (attribute === 'member' || attribute === 'uniqueMember') ? [PLACEHOLDER] : values;
  return client.add(dn, {
    objectClass: attribute ? CLASSES[attribute] : 'organizationalUnit',
    [dn.slice(0, dn.indexOf('='))]: nameOf(dn),
    ...(isAccount(dn) && { cn: id }),
    ...(attribute === 'memberUid' && { gidNumber: '1' }),
    description: id,
    ...(attribute === 'seeAlso' && { sn: id }),
    ...(attribute && listed.length > 0 && { [attribute]: listed.map((value) => storedAs(attribute, value)) }),
  });
}

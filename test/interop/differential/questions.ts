// Random positive questions about groups: no group term stands under a NOT.
import { boolean, element, integer, octetString, sequence } from '../../../src/ldap/wire/ber.ts';
import type { Control } from '../../../src/ldap/wire/controls.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../../support/directory.ts';
import type { Random } from '../../support/random.ts';

export const CHAIN = '1.2.840.113556.1.4.1941';
export const DEREFERENCE = '1.3.6.1.4.1.4203.666.5.16';

export interface Names {
  people: string[];
  groups: string[];
  /** Further ways to name groups, such as `<SID=…>`. */
  aliases: string[];
}

export interface Question {
  base: string;
  scope: 'base' | 'one' | 'sub';
  filter: string;
  attributes: string[];
  typesOnly: boolean;
  pageSize?: number;
  controls: { name: keyof typeof CONTROLS; critical: boolean }[];
}

const dereference = (from: string, ...attributes: string[]) =>
  sequence(sequence(octetString(from), sequence(...attributes.map((name) => octetString(name)))));
const sortByName = (reverse: boolean) =>
  sequence(sequence(octetString('description'), reverse ? boolean(true, 0x81) : undefined));
/** OpenLDAP's `description` has no ordering rule of its own. */
const sortByRule = sequence(sequence(octetString('description'), octetString('2.5.13.3', 0x80)));

export const CONTROLS = {
  sort: ['1.2.840.113556.1.4.473', sortByName(false)],
  reverseSort: ['1.2.840.113556.1.4.473', sortByName(true)],
  sortByRule: ['1.2.840.113556.1.4.473', sortByRule],
  // The second entry, with one before and two after.
  window: ['2.16.840.1.113730.3.4.9', sequence(integer(1), integer(2), element(0xa0, [integer(2), integer(0)]))],
  manageDsaIt: ['2.16.840.1.113730.3.4.2'],
  dereferenceGroups: [DEREFERENCE, dereference('memberOf', 'cn', 'description')],
  dereferenceMembers: [DEREFERENCE, dereference('member', 'cn', 'memberOf')],
  extendedDns: ['1.2.840.113556.1.4.529', sequence(integer(1))],
  hexExtendedDns: ['1.2.840.113556.1.4.529', sequence(integer(0))],
  matchedValues: ['1.2.826.0.1.3344810.2.3', sequence(octetString('memberOf', 0x87), octetString('member', 0x87))],
  assertion: ['1.3.6.1.1.12', octetString('objectClass', 0x87)],
  domainScope: ['1.2.840.113556.1.4.1339'],
  showDeleted: ['1.2.840.113556.1.4.417'],
  dontUseCopy: ['1.3.6.1.1.22'],
  unknown: ['2.999.2'],
} satisfies Record<string, [oid: string, value?: Buffer]>;

export const controlsOf = (question: Question): Control[] =>
  question.controls.map(({ name, critical }) => ({ oid: CONTROLS[name][0], value: CONTROLS[name][1], critical }));

const ATTRIBUTE_LISTS = [
  ...[[], ['1.1'], ['*'], ['+'], ['*', '+'], ['*', 'memberOf'], ['memberOf'], ['memberOf'], ['MEMBEROF', 'cn']],
  ...[['1.2.840.113556.1.2.102'], ['member'], ['member', 'memberOf'], ['member;range=0-1'], ['memberOf;range=0-*']],
];

export function spelling(random: Random, dn: string) {
  return random.pick([dn, dn, dn, dn.toUpperCase(), dn.replaceAll(',', ', ')]);
}

function groupTerm(random: Random, { people, groups, aliases }: Names): string {
  const group = spelling(random, random.pick(groups));
  const member = spelling(random, random.pick(random.chance(70) ? people : groups));
  const terms = [
    ...Array(4).fill(`(${random.pick(['memberOf', 'memberof'])}=${group})`),
    ...[`(member=${member})`, `(member=${member})`, `(member:${CHAIN}:=${member})`, `(memberOf:${CHAIN}:=${group})`],
    ...['(memberOf=*)', '(member=*)', '(memberOf=cn=g*)', `(memberOf=*${random.below(6)},ou=*)`, '(member=cn=p1*)'],
    ...[`(memberOf:distinguishedNameMatch:=${group})`, `(memberOf:=${group})`, `(1.2.840.113556.1.2.102=${group})`],
    ...[`(memberOf~=${group})`, `(member~=${member})`],
    ...random.some(aliases, 2).map((alias) => `(memberOf=${alias})`),
  ];
  return random.pick(terms);
}

function filterOf(random: Random, names: Names, depth: number): string {
  if (depth === 0 || random.chance(40)) return groupTerm(random, names);
  const real = random.pick(['(title=chef)', '(!(title=chef))', '(objectClass=person)', '(cn=p1*)', '(cn=g*)']);
  const other = random.chance(50) ? real : filterOf(random, names, depth - 1);
  return `(${random.pick(['&', '|'])}${filterOf(random, names, depth - 1)}${other})`;
}

export function anyQuestion(random: Random, names: Names): Question {
  const isRead = random.chance(25);
  const chosen = random.some(Object.keys(CONTROLS) as (keyof typeof CONTROLS)[], random.pick([0, 1, 1, 2]));
  if (chosen.includes('window')) chosen.push(random.pick(['sort', 'sortByRule']));
  const distinct = [...new Map(chosen.map((name) => [CONTROLS[name][0], name])).values()];
  return {
    base: random.pick(isRead ? [...names.people, ...names.groups] : [SUFFIX, PEOPLE, PEOPLE, GROUPS]),
    scope: random.pick(isRead ? ['base', 'sub'] : ['one', 'sub', 'sub']),
    filter: isRead && random.chance(60) ? '(objectClass=*)' : filterOf(random, names, 2),
    attributes: random.pick(ATTRIBUTE_LISTS),
    typesOnly: random.chance(5),
    pageSize: !chosen.includes('window') && random.chance(25) ? 2 + random.below(20) : undefined,
    controls: distinct.map((name) => ({ name, critical: random.chance(50) })),
  };
}

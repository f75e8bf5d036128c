// Random directories, writes and filters.
import fc from 'fast-check';
import type { MemberAttribute, Test } from './filters.ts';
import { ELSEWHERE, GROUPS, PEOPLE, type Rules, type Thing, UNLISTED, UNSEARCHABLE, type Url } from './model.ts';

const range = (count: number) => Array.from({ length: count }, (_, n) => n);

/** A subtree with people in it, which moves between these DNs. */
const UNIT_DNS = range(2).map((n) => `cn=u${n},${PEOPLE}`);
const FIRST_PEOPLE = range(12).map((n) => `cn=p${n},${n < 3 ? UNIT_DNS[0] : PEOPLE}`);
const PERSON_DNS = [...FIRST_PEOPLE, `cn=p0,${UNIT_DNS[1]}`, `cn=p12,${PEOPLE}`, `cn=p13,${PEOPLE}`];
export const GROUP_DNS = range(8).map((n) => `cn=g${n},${GROUPS}`);
const OUTSIDE_GROUP = `cn=o0,${ELSEWHERE}`;
const TITLES = ['clerk', 'chef', 'pilot'];
const PLACES = ['bonn', 'york'];
const UIDS = ['ann', 'Ann', 'bob', 'cy'];
const GID_NUMBERS = ['1', '2', '3'];

const anyOf = <T>(values: readonly T[]) => fc.constantFrom(...values);
const someOf = <T>(values: readonly T[], minLength = 0) => fc.uniqueArray(anyOf(values), { minLength, maxLength: 4 });
const oneOrNone = <T>(values: readonly T[]) => fc.array(anyOf(values), { maxLength: 1 });
const mostly = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>) =>
  fc.oneof({ arbitrary: usual, weight: 7 }, { arbitrary: rare, weight: 1 });
const anyDn = fc.oneof(anyOf(PERSON_DNS), anyOf(GROUP_DNS));

const has = (attribute: string, values: string[]) =>
  anyOf(values).map((value): Test => ({ op: 'has', attribute, value }));
const real = fc.oneof(
  has('title', TITLES),
  has('l', PLACES),
  has('objectClass', ['inetOrgPerson', 'groupOfNames']),
  has('cn', ['p1', 'p2', 'g1']),
);
const membership = fc
  .record({ attribute: anyOf(['isMemberOf', 'memberOf', 'isDirectMemberOf'] as const), group: anyOf(GROUP_DNS) })
  .map((fields): Test => ({ op: 'in', ...fields }));
const holding = fc
  .record({
    attribute: anyOf<MemberAttribute>(['member', 'member', 'member', 'uniqueMember', 'roleOccupant']),
    member: anyDn,
    chain: fc.boolean(),
  })
  .map((fields): Test => ({ op: 'holds', ...fields }));
const odd = anyOf<Test>([
  { op: 'inAny' },
  { op: 'undefined', text: '(isMemberOf=no DN)' },
  { op: 'undefined', text: '(memberOf=cn=g*)' },
  { op: 'undefined', text: '(noSuchAttribute=1)' },
]);

function tests(leaf: fc.Arbitrary<Test>, depth: number): fc.Arbitrary<Test> {
  if (depth === 0) return leaf;
  const inner = tests(leaf, depth - 1);
  return fc.oneof(
    leaf,
    inner.map((of): Test => ({ op: 'not', of })),
    fc.array(inner, { minLength: 1, maxLength: 3 }).map((of): Test => ({ op: 'and', of })),
    fc.array(inner, { minLength: 1, maxLength: 3 }).map((of): Test => ({ op: 'or', of })),
  );
}

const anyTest = tests(fc.oneof(real, real, membership, membership, membership, holding, holding, odd), 3);

/** All of an entry but its name. */
export type Content = Omit<Thing, 'dn' | 'cn' | 'description'>;

export type Step =
  | { kind: 'add'; dn: string; content: Content }
  | { kind: 'delete'; dn: string }
  | { kind: 'rename'; dn: string; to: string }
  | { kind: 'title'; dn: string; values: string[] }
  | { kind: 'join' | 'leave'; dn: string; member: string };

export interface Round {
  steps: Step[];
  /** The writes bypass the proxy. */
  isOutside: boolean;
  tests: Test[];
  pageSize: number;
}

export interface Variety extends Rules {
  /** Adds malformed and forbidden URLs, an attribute that the service account cannot search, and an outside group. */
  unknowns?: boolean;
  /** The service account can search everything, because this server's access rules are not set up for it. */
  allSearchable?: boolean;
}

function anyUrls({ unknowns, allSearchable, nestSelectedGroups }: Variety): fc.Arbitrary<Url[]> {
  const term = unknowns && !allSearchable ? mostly(real, has(UNSEARCHABLE, ['temp'])) : real;
  const combined = tests(fc.oneof(term, membership), 2);
  const good = fc.oneof(
    fc.record({ base: anyOf([PEOPLE, PEOPLE, PEOPLE, GROUPS, GROUPS, UNIT_DNS[0]]), test: tests(term, 1) }),
    fc.record({ base: anyOf(nestSelectedGroups ? [PEOPLE] : [PEOPLE, PEOPLE, GROUPS]), test: combined }),
  );
  const bad = fc.oneof(
    fc.constant({ base: PEOPLE }),
    fc.record({ base: fc.constant(ELSEWHERE), test: real }),
    fc.record({ base: fc.constant(PEOPLE), test: has(UNLISTED, ['x']) }),
  );
  return fc.array(unknowns ? mostly<Url>(good, bad) : good, { minLength: 1, maxLength: 2 });
}

export function anyHistory(variety: Variety, rounds: number) {
  const classes = (...names: string[]) => fc.constant(names);
  const urls = anyUrls(variety);
  const member = someOf([...PERSON_DNS, ...GROUP_DNS, ...GROUP_DNS, ...(variety.unknowns ? [OUTSIDE_GROUP] : [])], 1);
  const target = anyOf(GROUP_DNS);
  const ou = mostly(fc.constant<string[]>([]), fc.constant(['secret']));
  const gidNumber = anyOf(GID_NUMBERS).map((number) => [number]);
  const traits = { title: someOf(TITLES), l: oneOrNone(PLACES), employeeType: oneOrNone(['temp', 'staff']) };
  const person: fc.Arbitrary<Content> = fc.oneof(
    fc.record({ ...traits, objectClass: classes('inetOrgPerson'), uid: oneOrNone(UIDS) }),
    fc.record({
      ...traits,
      objectClass: classes('inetOrgPerson', 'posixAccount'),
      uid: anyOf(UIDS).map((uid) => [uid]),
      gidNumber,
    }),
  );
  const group: fc.Arbitrary<Content> = fc.oneof(
    fc.record({ ou, objectClass: classes('groupOfNames'), member }),
    fc.record({ ou, objectClass: classes('groupOfEntries'), member }),
    fc.record({ ou, objectClass: classes('groupOfUniqueNames'), uniqueMember: member }),
    fc.record({ ou, objectClass: classes('organizationalRole'), roleOccupant: member }),
    fc.record({ ou, objectClass: classes('applicationProcess', 'posixGroup'), memberUid: someOf(UIDS), gidNumber }),
    fc.record({ ou, objectClass: classes('groupOfURLs'), urls }),
    fc.record({ ou, objectClass: classes('groupOfNames', 'groupOfURLs', 'groupOfNamesAndURLs'), member, urls }),
    fc.record({ ou, objectClass: classes('groupOfNames', 'ds-virtual-static-group'), member, target }),
    fc.record({
      ou,
      objectClass: classes('groupOfUniqueNames', 'ds-virtual-static-group'),
      uniqueMember: member,
      target,
    }),
  );

  const add = (dn: string, content: Content): Step => ({ kind: 'add', dn, content });
  const put = (dns: string[], content: fc.Arbitrary<Content>) =>
    fc.tuple(anyOf(dns), content).map(([dn, each]): Step[] => [{ kind: 'delete', dn }, add(dn, each)]);
  // The last DNs start free, so that some members dangle and renames have somewhere to go.
  const rename = (dns: string[]) =>
    fc.record({ kind: fc.constant('rename' as const), dn: anyOf(dns), to: fc.oneof(anyOf(dns), anyOf(dns.slice(-2))) });
  const single: fc.Arbitrary<Step> = fc.oneof(
    fc.record({ kind: fc.constant('delete' as const), dn: anyDn }),
    rename(PERSON_DNS),
    rename(PERSON_DNS),
    rename(GROUP_DNS),
    anyOf([UNIT_DNS, UNIT_DNS, UNIT_DNS.toReversed()]).map(([dn, to]): Step => ({ kind: 'rename', dn, to })),
    fc.record({ kind: fc.constant('title' as const), dn: anyOf(PERSON_DNS), values: someOf(TITLES) }),
    fc.record({ kind: anyOf(['join', 'join', 'leave'] as const), dn: anyOf(GROUP_DNS), member: anyDn }),
  );
  const steps = fc.oneof(put(PERSON_DNS, person), put(GROUP_DNS, group), {
    arbitrary: single.map((step) => [step]),
    weight: 6,
  });
  const round: fc.Arbitrary<Round> = fc.record({
    steps: fc.array(steps, { minLength: 1, maxLength: 4 }).map((each) => each.flat()),
    isOutside: anyOf([false, false, true]),
    tests: fc.array(anyTest, { minLength: 6, maxLength: 6 }),
    pageSize: fc.integer({ min: 1, max: 6 }),
  });
  return fc.record({
    world: fc.tuple(
      fc.constant(add(UNIT_DNS[0], { objectClass: ['applicationProcess'] })),
      ...FIRST_PEOPLE.map((dn) => person.map((content) => add(dn, content))),
      someOf(PERSON_DNS, 1).map((member) => add(OUTSIDE_GROUP, { objectClass: ['groupOfNames'], member })),
      ...GROUP_DNS.slice(0, -1).map((dn) => group.map((content) => add(dn, content))),
    ),
    /** For a server that cannot store URLs. */
    declared: fc.tuple(urls, urls, urls),
    rounds: fc.array(round, { minLength: rounds, maxLength: rounds }),
  });
}

export type History = ReturnType<typeof anyHistory> extends fc.Arbitrary<infer T> ? T : never;

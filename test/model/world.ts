import fc from 'fast-check';
import { filterText, GROUPS, PEOPLE, type Test, type Thing } from './model.ts';

const range = (count: number) => Array.from({ length: count }, (_, n) => n);

export const PERSON_DNS = range(14).map((n) => `cn=p${n},${PEOPLE}`);
export const GROUP_DNS = range(8).map((n) => `cn=g${n},${GROUPS}`);
const TITLES = ['clerk', 'chef', 'pilot'];
const PLACES = ['bonn', 'york'];
const UIDS = ['ann', 'Ann', 'bob', 'cy'];

const anyOf = <T>(values: readonly T[]) => fc.constantFrom(...values);
const someOf = <T>(values: readonly T[], minLength = 0) => fc.uniqueArray(anyOf(values), { minLength, maxLength: 4 });
export const anyDn = fc.oneof(anyOf(PERSON_DNS), anyOf(GROUP_DNS));

const real = fc.oneof(
  anyOf(TITLES).map((value): Test => ({ op: 'has', attribute: 'title', value })),
  anyOf(PLACES).map((value): Test => ({ op: 'has', attribute: 'l', value })),
  anyOf(['inetOrgPerson', 'groupOfNames']).map((value): Test => ({ op: 'has', attribute: 'objectClass', value })),
  anyOf(['p1', 'p2', 'g1']).map((value): Test => ({ op: 'has', attribute: 'cn', value })),
);
const membership = fc
  .record({ attribute: anyOf(['isMemberOf', 'memberOf', 'isDirectMemberOf'] as const), group: anyOf(GROUP_DNS) })
  .map((fields): Test => ({ op: 'in', ...fields }));
const holding = fc
  .record({ attribute: anyOf(['member', 'member', 'uniqueMember'] as const), member: anyDn, chain: fc.boolean() })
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

export const anyTest = tests(fc.oneof(real, real, membership, membership, membership, holding, holding, odd), 3);

const urls = fc.array(
  fc.record({
    base: anyOf([PEOPLE, PEOPLE, GROUPS]),
    test: fc.oneof(tests(real, 1), tests(fc.oneof(real, membership), 2)),
  }),
  { minLength: 1, maxLength: 2 },
);
const members = someOf([...PERSON_DNS, ...GROUP_DNS, ...GROUP_DNS], 1);
const target = anyOf(GROUP_DNS);
const classes = (...names: string[]) => fc.constant(names);

/** All of an entry but its name. */
export type Content = Omit<Thing, 'dn' | 'cn'>;

export const personContent: fc.Arbitrary<Content> = fc.record({
  objectClass: classes('inetOrgPerson'),
  uid: fc.array(anyOf(UIDS), { maxLength: 1 }),
  title: someOf(TITLES),
  l: fc.array(anyOf(PLACES), { maxLength: 1 }),
});

export const groupContent: fc.Arbitrary<Content> = fc.oneof(
  fc.record({ objectClass: classes('groupOfNames'), member: members }),
  fc.record({ objectClass: classes('groupOfEntries'), member: members }),
  fc.record({ objectClass: classes('groupOfUniqueNames'), uniqueMember: members }),
  fc.record({ objectClass: classes('organizationalRole', 'posixGroup'), memberUid: someOf(UIDS) }),
  fc.record({ objectClass: classes('groupOfURLs'), urls }),
  fc.record({ objectClass: classes('groupOfNames', 'groupOfURLs', 'groupOfNamesAndURLs'), member: members, urls }),
  fc.record({ objectClass: classes('groupOfNames', 'ds-virtual-static-group'), member: members, target }),
  fc.record({ objectClass: classes('groupOfUniqueNames', 'ds-virtual-static-group'), uniqueMember: members, target }),
);

export function thingAt(dn: string, content: Content): Thing {
  return { ...structuredClone(content), dn, cn: [dn.slice(3, dn.indexOf(','))] };
}

/** As the directory stores it. */
export function attributesOf({ dn, urls, target, ...plain }: Thing): Record<string, string[]> {
  const all = {
    ...plain,
    sn: dn.endsWith(PEOPLE) ? ['x'] : [],
    gidNumber: plain.memberUid ? ['1'] : [],
    memberURL: [...new Set(urls?.map(({ base, test }) => `ldap:///${base}??one?${filterText(test)}`))],
    'ds-target-group-dn': target ? [target] : [],
  };
  return Object.fromEntries(Object.entries(all).filter(([, values]) => values.length > 0));
}

export type Step =
  | { kind: 'put'; dn: string; content: Content }
  | { kind: 'delete'; dn: string }
  | { kind: 'rename'; dn: string; to: string }
  | { kind: 'title'; dn: string; values: string[] }
  | { kind: 'join' | 'leave'; dn: string; member: string };

const put = (dn: fc.Arbitrary<string>, content: fc.Arbitrary<Content>) =>
  fc.record({ kind: fc.constant('put' as const), dn, content });
const rename = (dns: string[]) => fc.record({ kind: fc.constant('rename' as const), dn: anyOf(dns), to: anyOf(dns) });

export const anyStep: fc.Arbitrary<Step> = fc.oneof(
  put(anyOf(PERSON_DNS), personContent),
  put(anyOf(GROUP_DNS), groupContent),
  fc.record({ kind: fc.constant('delete' as const), dn: anyDn }),
  rename(PERSON_DNS),
  rename(GROUP_DNS),
  fc.record({ kind: fc.constant('title' as const), dn: anyOf(PERSON_DNS), values: someOf(TITLES) }),
  fc.record({ kind: anyOf(['join', 'join', 'leave'] as const), dn: anyOf(GROUP_DNS), member: anyDn }),
);

/** The last few DNs are left free, so that some members dangle and renames have somewhere to go. */
export const anyWorld: fc.Arbitrary<Thing[]> = fc.tuple(
  ...PERSON_DNS.slice(0, -2).map((dn) => personContent.map((content) => thingAt(dn, content))),
  ...GROUP_DNS.slice(0, -1).map((dn) => groupContent.map((content) => thingAt(dn, content))),
);

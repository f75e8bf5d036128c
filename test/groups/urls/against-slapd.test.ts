import fc from 'fast-check';
import { expect, test } from 'vitest';
import { change, dnsOf, valuesOf } from '../../support/client.ts';
import { dynamicLdif, group, ldifOf, numbered, ownDirectory } from '../../support/company.ts';
import { ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { PEOPLE, SUFFIX } from '../../support/slapd.ts';

const UNIT = `ou=unit,${PEOPLE}`;
const WORDS = ['Ann Lee', 'ann  lee', 'ANN', 'Zoë', 'ZOË', 'Bonn'];
const TIMES = ['20240229120000Z', '20240229130000+0100', '20250101000000Z'];
/** What may be stored in each attribute. The last ones are only asserted. */
const VALUES: Record<string, string[]> = {
  title: WORDS,
  'l;lang-en': WORDS,
  l: WORDS,
  labeledURI: WORDS,
  mail: ['a@example.com', 'A@EXAMPLE.COM', 'b@example.com'],
  telephoneNumber: ['+1 555-0100', '+15550100', '555 0199'],
  uidNumber: ['9', '10', '-3'],
  moment: TIMES,
  manager: [`uid=boss,${PEOPLE}`, 'UID=Boss, OU=People,dc=example,dc=com', `uid=other,${PEOPLE}`],
  name: WORDS,
  localityName: WORDS,
  'l;lang-': WORDS,
  objectClass: ['person', 'INETORGPERSON', 'top', 'device', 'noSuchClass'],
  noSuchAttribute: ['x'],
};
const STORED = Object.keys(VALUES).slice(0, 9);
const MOMENT = `attributetype ( 2.999.9 NAME 'moment' EQUALITY generalizedTimeMatch ORDERING generalizedTimeOrderingMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.24 )`;

const content = fc.record(
  Object.fromEntries(STORED.map((name) => [name, fc.array(fc.constantFrom(...VALUES[name]!), { maxLength: 1 })])),
);
const item = fc.constantFrom(...Object.keys(VALUES)).chain((name) =>
  fc
    .tuple(fc.constantFrom(...VALUES[name]!), fc.nat(8))
    .map(
      ([value, form]) =>
        [
          `=${value}`,
          `=${value}`,
          `=${value}`,
          `>=${value}`,
          `<=${value}`,
          `~=${value}`,
          '=*',
          `=${value.slice(0, 3)}*`,
          `:caseExactMatch:=${value}`,
        ][form],
    )
    .map((assertion) => `(${name}${assertion})`),
);
const { filter } = fc.letrec<{ filter: string }>((tie) => ({
  filter: fc.oneof(
    { maxDepth: 2 },
    { arbitrary: item, weight: 3 },
    tie('filter').map((inner) => `(!${inner})`),
    fc.tuple(fc.constantFrom('&', '|'), tie('filter'), tie('filter')).map((parts) => `(${parts.join('')})`),
  ),
}));
const DNS = numbered('e', 30).map((cn, n) => `cn=${cn},${n % 3 ? PEOPLE : UNIT}`);
const search = fc.record({
  base: fc.constantFrom(PEOPLE, PEOPLE, UNIT, SUFFIX, DNS[0]!),
  scope: fc.constantFrom('sub', 'sub', 'one', 'base', 'children'),
  filter,
});

test('the members of random URLs are what slapd returns, after a load and after writes', async () => {
  const seed = Number(process.env.FUZZ_SEED ?? 4516);
  const searches = fc.sample(search, { numRuns: 150, seed });
  const contents = fc.sample(content, { numRuns: 2 * DNS.length, seed });
  const urlOf = ({ base, scope, filter }) => `ldap:///${base}??${scope}?${encodeURI(filter)}`;
  const site = await ownDirectory({
    globalConfig: MOMENT,
    ldif: [
      ldifOf(UNIT, { objectClass: 'organizationalUnit', ou: 'unit' }),
      ...DNS.map((dn, n) =>
        ldifOf(dn, { objectClass: ['inetOrgPerson', 'extensibleObject'], cn: `e${n}`, sn: 'x', ...contents[n] }),
      ),
      ...searches.map((each, n) => dynamicLdif(`g${n}`, urlOf(each))),
    ].join(''),
  });
  const client = await site.client({ upstream: { pollInterval: '1h', maxStaleness: '4h' } });
  const expectAgreement = async () => {
    let selected = 0;
    for (const [n, each] of searches.entries()) {
      const args = ['-b', each.base, '-s', each.scope, each.filter, '1.1'];
      const output = await mustSucceed(ldapsearch(site.slapd.url, args, { as: site.slapd.service }));
      const expected = [...output.matchAll(/^dn: (.*)$/gm)].map(([, dn]) => dn).sort();
      expect(await valuesOf(client, group(`g${n}`), 'member'), urlOf(each)).toEqual(expected);
      expect(await dnsOf(client, SUFFIX, `(isMemberOf=${group(`g${n}`)})`)).toEqual(expected);
      selected += Number(expected.length > 0);
    }
    expect(selected).toBeGreaterThan(searches.length / 4);
  };
  await expectAgreement();
  for (const [n, dn] of DNS.entries()) {
    await client.modify(
      dn,
      STORED.map((name) => change('replace', name, ...contents[DNS.length + n]![name]!)),
    );
  }
  await expectAgreement();
});

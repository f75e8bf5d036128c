// Repointing loses nothing: whatever the directory returns for a positive question, the proxy returns too.
import { expect, onTestFinished, test } from 'vitest';
import { Wire } from '../../proxy/wire.ts';
import { connect, resultOf } from '../../support/client.ts';
import { type Credentials, GROUPS, PEOPLE, SUFFIX, type TestDirectory } from '../../support/directory.ts';
import { ldapadd, ldapsearch, mustSucceed } from '../../support/ldap-tools.ts';
import { ldifOf } from '../../support/ldif.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { Random } from '../../support/random.ts';
import { MEMBER_OF_PLUG_IN, startDirsrv } from '../../support/servers/dirsrv.ts';
import { sambaUser, startSamba } from '../../support/servers/samba.ts';
import { startSlapd } from '../../support/slapd.ts';
import { answerOf } from './answers.ts';
import { anyQuestion, type Names, type Question, spelling } from './questions.ts';

const QUESTIONS = Number(process.env.FUZZ_RUNS ?? 400);
const SEED = Number(process.env.FUZZ_SEED ?? 1);

/** May read people with their memberOf, but not who is in a group. */
const APPLICATION = { dn: `cn=app,${SUFFIX}`, password: 'app-secret' };
const APPLICATION_LDIF = ldifOf(APPLICATION.dn, {
  objectClass: 'person',
  cn: 'app',
  sn: 'app',
  userPassword: APPLICATION.password,
});

const people = Array.from({ length: 12 }, (_, n) => `cn=p${n},${PEOPLE}`);
/** Every fourth lies outside the groups' base. */
const groups = Array.from({ length: 9 }, (_, n) => `cn=g${n},${n % 4 === 1 ? PEOPLE : GROUPS}`);

/** A dynamic group's timestamp is rightly later than the stored one. */
const MOVED_STAMP = new RegExp(`${groups[0]} has (modifytimestamp|whenchanged): `);

/** They are added while the server runs, so that it fills its own memberOf. A group nests only earlier ones. */
async function fill({ url, admin }: TestDirectory, random: Random, groupClass: string) {
  const named = (dn: string) => ({ cn: dn.slice(3, dn.indexOf(',')), description: dn.slice(3, dn.indexOf(',')) });
  const input = [
    ...people.map((dn) =>
      ldifOf(dn, { objectClass: 'inetOrgPerson', ...named(dn), sn: 'x', title: random.pick(['chef', 'clerk']) }),
    ),
    ...groups.map((dn, n) => {
      const member = [...random.some(people, 1 + random.below(4)), ...random.some(groups.slice(0, n), random.below(3))];
      return ldifOf(dn, { objectClass: groupClass, ...named(dn), member });
    }),
  ].join('');
  await mustSucceed(ldapadd(url, [], { as: admin, input }));
}

/** What the directory said and the proxy did not, or undefined if the directory gave no answer to lose. */
async function lossOf(direct: Wire, proxied: Wire, question: Question, hasDynamicGroup: boolean) {
  const [own, through] = [await answerOf(direct, question), await answerOf(proxied, question)];
  if (own.code !== 0 || own.dns.length === 0) return;
  const uses = (pattern: RegExp) => question.controls.some(({ name }) => pattern.test(name));
  // The one refusal that the manual states: following the members of a dynamic group.
  if (through.code === 12 && uses(/dereferenceMembers/) && hasDynamicGroup) return [];
  if (through.code !== 0) return [`result ${through.code}`];
  if (uses(/window/)) {
    // Further members move the window.
    const whole = { ...question, controls: question.controls.filter(({ name }) => name !== 'window') };
    if ((await answerOf(direct, whole)).dns.length < (await answerOf(proxied, whole)).dns.length) return [];
  }
  const lost = [...own.facts].filter((fact) => !through.facts.has(fact) && !MOVED_STAMP.test(fact));
  const ours = (dns: string[]) =>
    dns.filter((dn) => /cn=[pg]\d/.test(dn) && own.dns.includes(dn)).map((dn) => /cn=(\w+)/.exec(dn)![1]);
  const sorted = String(uses(/reverseSort/) ? ours(own.dns).sort().reverse() : ours(own.dns).sort());
  const isSorted = own.facts.has('sorted') && String(ours(own.dns)) === sorted;
  return lost.length === 0 && isSorted && String(ours(through.dns)) !== sorted ? ['the order'] : lost;
}

async function expectNoLoss(
  directory: TestDirectory,
  groupClass: string,
  identities: Credentials[],
  aliasesOf = async () => [],
) {
  onTestFinished(() => directory.close());
  const random = new Random(SEED);
  await fill(directory, random, groupClass);
  const names: Names = { people, groups, aliases: await aliasesOf() };
  // The first group also becomes dynamic, which must only ever add to the answers.
  const declared = [{ dn: groups[0], memberUrl: `ldap:///${PEOPLE}??one?(cn=p11)` }];
  const losses: string[] = [];
  let answered = 0;
  for (const settings of [{}, { declared }]) {
    const proxy = await startTestProxy(directory, { groups: settings });
    onTestFinished(() => proxy.close());
    for (const as of identities) {
      const where = `as ${as.dn}${'declared' in settings ? ', g0 dynamic' : ''}`;
      const [direct, proxied] = [await Wire.bound(directory.url, as), await Wire.bound(proxy.url, as)];
      const clients = [await connect(directory.url, as), await connect(proxy.url, as)];
      for (let count = 0; count < QUESTIONS; count++) {
        const question = anyQuestion(random, names);
        const lost = await lossOf(direct, proxied, question, 'declared' in settings).catch((cause) => {
          throw new Error(
            `${where} ${JSON.stringify(question)}: ${cause.message}\n${directory.output().slice(-2000)}`,
            { cause },
          );
        });
        if (lost) answered++;
        if (lost?.length) losses.push(`${lost.slice(0, 2).join('; ')} <= ${where} ${JSON.stringify(question)}`);
        const [group, member] = [random.pick(groups), random.pick([...people, ...groups])];
        const [dn, attribute, value] = random.chance(50) ? [member, 'memberOf', group] : [group, 'member', member];
        const spelled = spelling(random, value);
        const [own, through] = await Promise.all(
          clients.map((client) => resultOf(client.compare(dn, attribute, spelled))),
        );
        if (own === 6 && through !== 6)
          losses.push(`result ${through} <= ${where} Compare ${dn} ${attribute}=${spelled}`);
      }
      for (const client of clients) await client.unbind();
    }
  }
  expect(losses.map((loss) => loss.replaceAll('"', '').replace(/, ?dc=example, ?dc=com/gi, '')).join('\n')).toBe('');
  expect(answered).toBeGreaterThan(QUESTIONS / 2);
}

test('OpenLDAP with memberof', async () => {
  const directory = await startSlapd({
    ...{ ldif: APPLICATION_LDIF, syncprov: true, sssvlv: true, deref: true },
    ...{ modules: ['memberof'], config: 'overlay memberof' },
    access: [`to attrs=member by dn.exact="${APPLICATION.dn}" none by * break`, 'to * by * read'],
  });
  await expectNoLoss(directory, 'groupOfNames', [directory.service, APPLICATION]);
});

test('389 DS with its memberOf plug-in', async () => {
  const access = [
    '(targetattr != "member")(version 3.0; acl "app"; allow (read, search, compare) userdn = "ldap:///all";)',
  ];
  const directory = await startDirsrv({ ldif: APPLICATION_LDIF, config: MEMBER_OF_PLUG_IN, access });
  await expectNoLoss(directory, 'groupOfNames', [directory.service, APPLICATION]);
});

test('Samba', async () => {
  const directory = await startSamba({ ldif: sambaUser('app', APPLICATION.password, { parent: SUFFIX }) });
  const aliasesOf = async () => {
    const args = [
      '-b',
      SUFFIX,
      '-E',
      '1.2.840.113556.1.4.529=::MAMCAQE=',
      '(&(objectClass=group)(description=g*))',
      '1.1',
    ];
    const ldif = await mustSucceed(ldapsearch(directory.url, args, { as: directory.admin }));
    const dns = [...ldif.matchAll(/^dn:: (.*)/gm)].map(([, encoded]) => Buffer.from(encoded, 'base64').toString());
    expect(dns.length).toBeGreaterThanOrEqual(groups.length);
    return dns.flatMap((dn) => [dn, ...dn.match(/<.*?>/g)!]);
  };
  await expectNoLoss(directory, 'group', [directory.service, APPLICATION], aliasesOf);
});

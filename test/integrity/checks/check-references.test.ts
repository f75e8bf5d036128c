import { describe, expect, test } from 'vitest';
import { ControlOid, findControl } from '../../../src/ldap/wire/controls.ts';
import { change, resultOf } from '../../support/client.ts';
import { GROUPS, PEOPLE } from '../../support/directory.ts';
import { ldapdelete, ldapmodify, ldapmodrdn } from '../../support/ldap-tools.ts';
import {
  ANN,
  BOB,
  CAT,
  COMPANY,
  GHOST,
  group,
  ldif,
  names,
  PERSON,
  PLACEHOLDER,
  people,
  person,
  STAFF,
  uniqueNames,
} from '../entries.ts';
import { CHECKED, metric, sorted, start } from '../site.ts';

test('references are not checked by default', async () => {
  const { site, client } = await start(COMPANY);
  await client.modify(STAFF, change('add', 'member', GHOST));
  expect(await site.stored(STAFF)).toContain(GHOST);
});

test('a new value that names a missing entry gets 19, and nothing of the write is applied', async () => {
  const { site, client, proxy } = await start(COMPANY + uniqueNames(group('unique'), ANN), CHECKED);
  const refused = [
    client.add(group('new'), { objectClass: 'groupOfNames', member: [ANN, GHOST] }),
    client.modify(STAFF, [change('add', 'description', 'x'), change('add', 'member', CAT, GHOST)]),
    client.modify(STAFF, change('replace', 'member', GHOST)),
    client.modify(STAFF, change('add', '2.5.4.31', GHOST)),
    client.modify(STAFF, change('add', 'member;lang-en', GHOST)),
    client.modify(group('unique'), change('add', 'uniqueMember', `${GHOST}#'01'B`)),
  ];
  expect(await Promise.all(refused.map(resultOf))).toEqual(refused.map(() => 19));
  expect(await resultOf(client.modify(STAFF, change('add', 'member', 'no dn')))).toBe(21);
  // The proxy asks OpenLDAP about the client's rights with modifies that have the no-op control.
  const sent = site.link.messages.filter(
    ({ operation }) => operation === 'addRequest' || operation === 'modifyRequest',
  );
  const isTrial = ({ operation, message }) =>
    operation === 'modifyRequest' && findControl(message.controls, ControlOid.noOp);
  expect(sent.filter((each) => !isTrial(each))).toEqual([]);
  expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
  expect(await metric(proxy, 'references_total{action="refused"}')).toBe(7);
});

test('existing entries, the placeholder, the empty DN and the entry itself pass', async () => {
  const { site, client } = await start(COMPANY + uniqueNames(group('unique'), ANN), CHECKED);
  const member = sorted(CAT, PLACEHOLDER, '', group('new'));
  await client.add(group('new'), { objectClass: 'groupOfNames', member });
  await client.modify(group('unique'), change('add', 'uniqueMember', `${BOB}#'01'B`));
  expect(await site.stored(group('new'))).toEqual(member);
  expect(await site.stored(group('unique'), 'uniqueMember')).toEqual([ANN, `${BOB}#'01'B`]);
});

test('a dangling value may be kept by a replace, or deleted', async () => {
  const { site, client } = await start(people(ANN, BOB) + names(STAFF, ANN, GHOST), CHECKED);
  await client.modify(STAFF, change('replace', 'member', GHOST, BOB));
  expect(await site.stored(STAFF)).toEqual([BOB, GHOST]);
  await client.modify(STAFF, change('delete', 'member', GHOST));
  expect(await site.stored(STAFF)).toEqual([BOB]);
});

test('filter criteria are split at the first colon, and apply to their own attribute', async () => {
  const { site, client } = await start(COMPANY + uniqueNames(group('unique'), ANN), {
    ...CHECKED,
    'check-references-filter-criteria': 'member:(&(objectClass=person)(ou:dn:=people))',
  });
  await expect(client.modify(STAFF, change('add', 'member', group('unique')))).rejects.toMatchObject({
    code: 19,
    message: expect.stringContaining('(objectClass=person)'),
  });
  await client.modify(STAFF, change('add', 'member', CAT));
  await client.modify(group('unique'), change('add', 'uniqueMember', STAFF));
  expect(await site.stored(STAFF)).toEqual([ANN, BOB, CAT]);
});

test.each([
  ['global', 0],
  ['naming-context', 19],
])('with scope criteria %s, an entry in another naming context gets %i', async (scope, code) => {
  const far = person('far', 'o=other');
  const { site, client } = await start(
    COMPANY,
    { ...CHECKED, 'check-references-scope-criteria': scope },
    { databases: [{ suffix: 'o=other', ldif: ldif('o=other', { objectClass: 'organization' }) + people(far) }] },
  );
  expect(await resultOf(client.modify(STAFF, change('add', 'member', far)))).toBe(code);
  await client.modify(STAFF, change('add', 'member', CAT));
  expect(await site.stored(STAFF)).toEqual(code === 0 ? [ANN, BOB, CAT, far] : [ANN, BOB, CAT]);
});

describe('a hidden entry is answered as a missing one', () => {
  const [spy, clerk, secret] = [person('spy'), { dn: person('clerk'), password: 'secret' }, group('secret')];
  const ldifs = COMPANY + people(spy) + ldif(clerk.dn, { ...PERSON, userPassword: 'secret' }) + names(secret, spy, CAT);
  const access = [
    ...[spy, secret].map((dn) => `to dn.base="${dn}" by * none`),
    `to dn.subtree="${GROUPS}" by users write`,
    `to dn.subtree="${PEOPLE}" by users write by * auth`,
    'to * by * read',
  ];
  const adding = (to: string, dn: string) => `dn: ${to}\nchangetype: modify\nadd: member\nmember: ${dn}\n`;

  test('as a reference, and as the entry that is modified', async () => {
    const { site, proxy } = await start(ldifs, CHECKED, { access });
    const answer = async (input: string) => {
      const { code, stderr } = await ldapmodify(proxy.url, [], { as: clerk, input });
      return { code, stderr };
    };
    const missing = await answer(adding(STAFF, GHOST));
    expect(missing.code).toBe(19);
    expect(await answer(adding(STAFF, spy))).toEqual(missing);
    expect(await answer(adding(secret, GHOST))).toEqual(await answer(adding(group('none'), GHOST)));
    expect(await site.stored(STAFF)).toEqual([ANN, BOB]);
  });

  test('in a delete or rename, also where references would refuse it', async () => {
    const { site, proxy } = await start(ldifs, { 'on-delete': 'refuse' }, { access });
    const remove = (dn: string) => ldapdelete(proxy.url, [dn], { as: clerk });
    const rename = (dn: string) => ldapmodrdn(proxy.url, [dn, 'cn=new'], { as: clerk });
    expect(await remove(GHOST)).toMatchObject({ code: 32, stderr: expect.stringContaining(`matched DN: ${PEOPLE}`) });
    expect(await remove(spy)).toEqual(await remove(GHOST));
    expect(await rename(spy)).toEqual(await rename(GHOST));
    expect(await remove(CAT)).toMatchObject({ code: 19, stderr: expect.not.stringContaining('secret') });
    expect(await site.stored(secret)).toEqual([CAT, spy]);
  });
});

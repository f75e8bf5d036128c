import { describe, expect, test } from 'vitest';
import { valuesOf } from '../../support/client.ts';
import { PEOPLE, SUFFIX } from '../../support/directory.ts';
import { startLink } from '../../support/link.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { startSlapd } from '../../support/slapd.ts';
import { eventually } from '../../support/wait.ts';
import { forThisTest } from '../../upstream/setup.ts';
import { expectToSurviveChurn } from '../churn.ts';
import {
  clientOf,
  dynamicLdif,
  expectGroups,
  groupDn,
  groupsOf,
  isLoadOfEntries,
  personDn,
  personLdif,
  staticLdif,
} from '../setup.ts';

const [ANN, BOB, ROBOT] = [personDn('ann'), personDn('bob'), personDn('robot', SUFFIX)];
const LDIF = [
  personLdif('ann'),
  personLdif('bob'),
  personLdif('boss'),
  personLdif('cat', `manager: ${personDn('boss')}`),
  dynamicLdif('reports', `(manager=${personDn('boss')})`),
  `dn: ${ROBOT}\nobjectClass: organizationalRole\ncn: robot\n\n`,
  staticLdif('team', ANN, BOB, ROBOT),
].join('');
const REFINT = {
  modules: ['refint'],
  config: 'overlay refint\nrefint_attributes member manager\nrefint_nothing cn=nobody',
};

describe.each([
  ['syncrepl', true],
  ['polling', false],
])("%s, with OpenLDAP's refint overlay rewriting groups with no event", (_, syncprov) => {
  async function rig() {
    const slapd = forThisTest(await startSlapd({ ldif: LDIF, syncprov, ...REFINT }));
    const link = forThisTest(await startLink(slapd));
    const settings = { upstream: { url: link.url, 'poll-interval': '100ms' }, groups: { 'member-base-dn': PEOPLE } };
    const start = async (options = {}) => forThisTest(await startTestProxy(slapd, settings, options));
    const direct = await clientOf(slapd, slapd);
    const stored = (attribute: string) => valuesOf(direct, groupDn('team'), attribute);
    return { slapd, link, start, direct, stored };
  }

  test('a renamed member keeps the group, and a new entry of her old name does not get it', async () => {
    const { slapd, start, direct, stored } = await rig();
    const client = await clientOf(await start(), slapd);
    const version = await stored('entryCSN');
    await direct.modifyDN(ANN, personDn('anne'));
    await expectGroups(client, personDn('anne'), ['team']);
    expect(await stored('entryCSN')).toEqual(version);
    await direct.add(ANN, { objectClass: 'person', cn: 'ann', sn: 'ann' });
    expect(await groupsOf(client, ANN)).toEqual([]);
  });

  test('a new entry in the place of a deleted member does not keep the group', async () => {
    const { slapd, start, direct, stored } = await rig();
    const client = await clientOf(await start(), slapd);
    await direct.del(BOB);
    await eventually(async () => !(await stored('member')).includes(BOB));
    await direct.add(BOB, { objectClass: 'person', cn: 'bob', sn: 'bob' });
    await expectGroups(client, BOB, []);
  });

  test('a URL on a rewritten attribute no longer selects by the old value', async () => {
    const { slapd, start, direct } = await rig();
    const client = await clientOf(await start(), slapd);
    expect(await groupsOf(client, personDn('cat'))).toEqual(['reports']);
    await direct.modifyDN(personDn('boss'), personDn('chief'));
    await expectGroups(client, personDn('cat'), []);
  });

  test('a member outside the bases is followed', async () => {
    const { slapd, start, direct } = await rig();
    const client = await clientOf(await start(), slapd);
    await direct.modifyDN(ROBOT, personDn('droid', SUFFIX));
    await expectGroups(client, personDn('droid', SUFFIX), ['team']);
  });

  test('a member who is renamed during the first load is followed', async () => {
    const { slapd, link, start, direct, stored } = await rig();
    const between = link.next(isLoadOfEntries, 'hold');
    const proxy = await start({ ready: false });
    const { connection } = await between;
    await direct.modifyDN(ANN, personDn('anne'));
    await eventually(async () => (await stored('member')).includes(personDn('anne')));
    connection.release();
    await expectGroups(await clientOf(proxy, slapd), personDn('anne'), ['team']);
  });

  test('random writes', async () =>
    expectToSurviveChurn((await rig()).slapd, {}, { groupClass: 'groupOfNames', movesSubtrees: true }));
});

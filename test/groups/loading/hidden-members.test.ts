import { expect, test } from 'vitest';
import { openDirectory, parseSettings } from '../../../src/index.ts';
import { change, dnsOf } from '../../support/client.ts';
import {
  dynamicLdif,
  group,
  ldifOf,
  numbered,
  peopleWhere,
  person,
  personLdif,
  sharedDirectory,
} from '../../support/company.ts';
import { settingsFor } from '../../support/proxy.ts';
import { PEOPLE } from '../../support/slapd.ts';
import { forThisTest } from '../../upstream/setup.ts';

const unix = (cn: string, more = {}) => ({ objectClass: ['device', 'posixGroup'], cn, gidNumber: '1', ...more });
const HIDDEN = {
  'no-uids': ldifOf(group('no-uids'), unix('no-uids', { memberUid: 'eve', description: 'none' })),
  'search-only': ldifOf(group('search-only'), unix('search-only', { memberUid: 'eve', description: 'search' })),
  'no-urls': dynamicLdif('no-urls', peopleWhere('(uid=eve)')),
};

const site = sharedDirectory({
  syncprov: true,
  serviceAccess: 'rules',
  access: [
    'to attrs=userPassword by anonymous auth',
    'to filter=(description=none) attrs=memberUid by * none',
    'to filter=(description=search) attrs=memberUid by * search',
    `to dn.base="${group('no-urls')}" attrs=memberURL by * none`,
    'to * by * read',
  ],
  ldif: [
    personLdif('eve'),
    ...Object.values(HIDDEN),
    ...numbered('empty', 40).map((cn) => ldifOf(group(cn), unix(cn))),
    ldifOf(group('blank'), { objectClass: 'groupOfURLs', cn: 'blank' }),
  ].join(''),
});

test('a group whose members are hidden from the service account is incomplete, and an empty one is not', async () => {
  const directory = forThisTest(await openDirectory(parseSettings(settingsFor(site.slapd))));
  const isEveIn = (cn: string) => directory.getGroup(group(cn))?.getMembership(person('eve'));
  for (const cn of Object.keys(HIDDEN)) expect([cn, isEveIn(cn)]).toEqual([cn, 'unknown']);
  expect(['empty0', 'blank'].map(isEveIn)).toEqual(['no', 'no']);

  const admin = await site.client({}, site.slapd.admin);
  const outsideBan = () => dnsOf(admin, PEOPLE, `(&(uid=eve)(!(isMemberOf=${group('ban')})))`);
  await admin.add(group('late'), unix('late'));
  await admin.add(group('ban'), { objectClass: 'groupOfNames', cn: 'ban', member: group('late') });
  expect(await outsideBan()).toEqual([person('eve')]);
  await admin.modify(group('late'), [change('add', 'description', 'none'), change('add', 'memberUid', 'eve')]);
  expect(await outsideBan()).toEqual([]);
  await admin.modify(group('late'), [change('delete', 'description'), change('delete', 'memberUid')]);
  expect(await outsideBan()).toEqual([person('eve')]);
});

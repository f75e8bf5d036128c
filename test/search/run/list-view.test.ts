import { expect, test } from 'vitest';
import { pagedResults } from '../../../src/ldap/wire/controls.ts';
import { group, sharedDirectory } from '../../support/company.ts';
import { BY_OFFSET, BY_VALUE, LIST_VIEW_LDIF, testListViews } from './list-view-cases.ts';
import { listView, pagingClient, sortedBy } from './paging-client.ts';

const site = sharedDirectory({ sssvlv: true, ldif: LIST_VIEW_LDIF });
const TEAM = `(memberOf=${group('team')})`;
const BY_NAME = sortedBy('sn:2.5.13.3');

testListViews(['sn:2.5.13.3', '-sn:2.5.13.3'], [...BY_OFFSET, ...BY_VALUE], async () => ({
  directory: site.slapd,
  url: (await site.proxy()).url,
}));

test('a view in an order that only the directory knows has the same windows', async () => {
  const [proxied, direct] = await Promise.all(
    [await site.proxy(), site.slapd].map(({ url }) => pagingClient(url, site.slapd.service)),
  );
  const controls = [sortedBy('entryCSN'), listView(2, 3, [9, 0])];
  const expected = await direct!.window('(title=chef)', controls);
  expect(expected.names).toHaveLength(6);
  expect(await proxied!.window(TEAM, controls)).toEqual(expected);
});

test('a view of nobody is empty, and one without a sort, with pages or with a bad offset is refused', async () => {
  const { window } = await pagingClient((await site.proxy()).url, site.slapd.service);
  const first = listView(0, 4, [1, 0]);
  expect(await window(`(memberOf=${group('missing')})`, [BY_NAME, first])).toMatchObject({
    code: 0,
    names: [],
    count: 0,
  });
  expect(await window(TEAM, [first])).toMatchObject({ code: 76, result: 60 });
  expect(await window(TEAM, [BY_NAME, first, pagedResults(2)])).toMatchObject({ code: 53 });
  expect(await window(TEAM, [BY_NAME, listView(0, 4, [0, 5])])).toMatchObject({ code: 76, result: 61 });
});

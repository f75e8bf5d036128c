import { expect, test } from 'vitest';
import { dynamicLdif, group, numbered, peopleWhere, person, personLdif, staticLdif } from '../../support/company.ts';
import type { TestDirectory } from '../../support/directory.ts';
import { listView, pagingClient, sortedBy } from './paging-client.ts';

const EVERYONE = numbered('p', 60);
const isChef = (_: string, n: number) => n % 3 === 0;

/** Every third person is in `chefs` by its URL, and in `team` by name. */
export const LIST_VIEW_LDIF = [
  ...EVERYONE.map((uid, n) =>
    personLdif(uid, { title: isChef(uid, n) ? 'chef' : 'clerk', sn: `S${10 + ((n * 37) % 60)}` }),
  ),
  dynamicLdif('chefs', peopleWhere('(title=chef)')),
  staticLdif('team', EVERYONE.filter(isChef).map(person)),
].join('');

type Window = Parameters<typeof listView>;

export const BY_OFFSET: Window[] = [
  [0, 4, [1, 0]],
  [2, 2, [7, 0]],
  [3, 3, [2, 0]],
  [1, 9, [18, 0]],
  [1, 1, [50, 100]],
  [2, 2, [100, 100]],
];
export const BY_VALUE: Window[] = [
  [1, 2, 'S40'],
  [1, 2, 's41'],
  [0, 1, 'A'],
  [2, 2, 'Z'],
];

const FILTERS = [
  [`(memberOf=${group('team')})`, '(title=chef)'],
  [`(memberOf=${group('chefs')})`, '(title=chef)'],
  [`(&(title=*)(!(memberOf=${group('chefs')})))`, '(title=clerk)'],
];

/** Holds the windows of a group to those that the directory gives for a plain filter with the same matches. */
export function testListViews(
  keys: string[],
  windows: Window[],
  site: () => Promise<{ directory: TestDirectory; url: string }>,
) {
  test.each(keys)('a virtual list view sorted by %s gives the windows that the directory gives', async (key) => {
    const { directory, url } = await site();
    const proxied = await pagingClient(url, directory.service);
    for (const [computed, plain] of FILTERS) {
      for (const window of windows) {
        const controls = [sortedBy(key), listView(...window)];
        // OpenLDAP keeps each view until its connection ends, and only a few of them.
        const direct = await pagingClient(directory.url, directory.service);
        const expected = await direct.window(plain!, controls);
        direct.close();
        expect(expected.code).toBe(0);
        expect.soft(await proxied.window(computed!, controls), `${computed} ${window}`).toEqual(expected);
      }
    }
  });
}

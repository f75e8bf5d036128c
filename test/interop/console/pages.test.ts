import { readFileSync } from 'node:fs';
import axe from 'axe-core';
import type { Browser, Page, Route } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../../../scripts/chromium.mjs';
import { BY_ROOM, CHEFS, CONSOLE, DIRECTORY, HOSTILE, HOSTILE_GROUP } from '../../console/setup.ts';
import { group, numbered, person, sharedDirectory, staticLdif } from '../../support/company.ts';
import { ensurePackages } from '../../support/packages.ts';
import { startTestProxy, type TestProxy } from '../../support/proxy.ts';

const MANY = numbered('many-', 500).map((cn) => staticLdif(cn, [person('p7')]));
const site = sharedDirectory({ ...DIRECTORY, ldif: DIRECTORY.ldif + MANY.join('') });
let proxy: TestProxy;
let browser: Browser;

beforeAll(async () => {
  await ensurePackages('chromium');
  [proxy, browser] = await Promise.all([startTestProxy(site.slapd, { console: CONSOLE }), launchChromium()]);
});
afterAll(() => Promise.all([browser?.close(), proxy?.close()]));

const at = (path: string, query = {}) => `${proxy.consoleUrl}${path}?${new URLSearchParams(query)}`;
const card = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
const names = (page: Page, name: string) => card(page, name).locator('.names > a').allTextContents();
const settled = async (page: Page) => {
  await page.locator('h1').waitFor();
  await page.locator('[aria-busy=true]').first().waitFor({ state: 'detached' });
};

/** The test fails on a console error, a dialog, or a request to another host. `refusals` are statuses that it expects. */
async function open(url: string, options = {}, refusals: number[] = []) {
  const page = await browser.newPage(options);
  const problems: string[] = [];
  page.on('console', (message) => {
    const isExpected = refusals.some((status) => message.text().includes(`status of ${status}`));
    if (['error', 'warning'].includes(message.type()) && !isExpected) problems.push(message.text());
  });
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(`a dialog: ${dialog.message()}`));
  page.on('request', (request) => request.url().includes(proxy.consoleUrl!) || problems.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** By keyboard alone. */
async function signIn(page: Page, uid: string, password = `${uid}-secret`) {
  await page.locator('[name=name]:focus').waitFor();
  await page.keyboard.type(`${uid}`);
  await page.keyboard.press('Tab');
  await page.keyboard.type(`${password}\n`);
}

async function openAs(uid: string, url: string, options = {}, refusals: number[] = []) {
  const page = await open(url, options, refusals);
  await signIn(page, uid);
  await page.getByRole('button', { name: 'Sign out' }).waitFor();
  await settled(page);
  return page;
}

async function expectAccessible(page: Page) {
  await page.evaluate(axe.source);
  await page.evaluate('Promise.allSettled(document.getAnimations().map((each) => each.finished))');
  const { violations } = await page.evaluate<axe.AxeResults>('axe.run()');
  expect(violations.map(({ id, nodes }) => `${page.url()} ${id}: ${nodes[0].html}`)).toEqual([]);
  expect(await page.evaluate('document.documentElement.scrollWidth - innerWidth'), page.url()).toBe(0);
}

describe.each([
  ['light', { colorScheme: 'light' }],
  ['dark', { colorScheme: 'dark' }],
  ['narrow', { viewport: { width: 360, height: 700 } }],
])('%s', (_, options) => {
  test('every page is accessible, and fits the screen', async () => {
    const page = await open(at('/'), options);
    await settled(page);
    await expectAccessible(page);
    await signIn(page, 'boss');
    await page.getByRole('button', { name: 'Sign out' }).waitFor();
    for (const url of [
      at('/'),
      at('/', { q: 'an' }),
      at('/entry', { dn: person('ann'), group: group('staff') }),
      at('/entry', { dn: person('bob'), group: group('partial') }),
      at('/entry', { dn: person('ann'), group: group('couriers') }),
      at('/entry', { dn: person('odd'), group: group('staff') }),
      at('/group', { dn: group('chefs') }),
      at('/group', { dn: group('partial') }),
      at('/group', { dn: group('crowd') }),
      at('/try', { filter: '(uid=p1*1)', group: group('chefs') }),
      at('/findings'),
      at('/status'),
    ]) {
      await page.goto(url);
      await settled(page);
      await expectAccessible(page);
    }
    await page.getByRole('combobox').fill('an');
    await page.getByRole('option').first().waitFor();
    await expectAccessible(page);
  });
});

test('a wrong password is refused, and the right one leads to own groups, until signing out', async () => {
  const page = await open(at('/'), {}, [401]);
  await signIn(page, 'bob', 'guess');
  expect(await page.getByRole('alert').textContent()).toBe('The name or the password is wrong.');
  await page.getByLabel('Password').fill('bob-secret');
  await page.keyboard.press('Enter');
  await expect.poll(() => names(page, 'Your groups'), { timeout: 30_000 }).toEqual(['drivers', 'staff']);
  expect(await page.getByRole('navigation').getByRole('link').allTextContents()).toEqual(['Search']);
  expect(await page.evaluate('document.cookie')).toBe('');
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.getByLabel('Password').waitFor();
});

test('by keyboard: find a person, and ask why, why not, and why not known', async () => {
  const page = await openAs('bob', at('/entry', { dn: person('bob') }));
  await page.keyboard.type('/lee');
  await page.getByRole('option', { name: /Ann Lee/ }).waitFor();
  await page.keyboard.press('ArrowDown');
  await page.keyboard.press('Enter');
  await page.getByRole('heading', { name: 'Ann Lee' }).waitFor();
  const ask = async (name: string, answer: string) => {
    await page.getByRole('combobox', { name: 'Pick any group' }).focus();
    await page.keyboard.type(`${name}\n`);
    await page.getByText(answer).waitFor();
  };
  await ask('staff', 'Ann Lee is a member of staff.');
  expect(await page.locator('.path').textContent()).toContain(`matches a URL of${CHEFS} chefsis nested in staff`);
  expect((await page.locator('.edge.chosen text').allTextContents()).sort()).toEqual(['nested', 'title=chef']);
  await ask('couriers', 'Not met: (roomNumber=1)');
  await ask('crowd', 'Ann Lee is not a member of crowd.');
  await ask('broken', 'Not known.');
  expect(new URL(page.url()).searchParams.get('group')).toBe(group('broken'));
  await page.goBack();
  await page.getByText('Ann Lee is not a member of crowd.').waitFor();
});

test('the search page finds as one types, and a box in a drawing leads on', async () => {
  const page = await openAs('bob', at('/'));
  await page.keyboard.type('staf');
  await page.getByText('No person matches.').waitFor();
  await card(page, 'Groups').getByRole('link', { name: 'staff' }).click();
  await card(page, 'Nesting').getByRole('link', { name: 'chefs' }).click();
  await card(page, 'Definition').getByText(CHEFS).waitFor();
  expect(await page.title()).toBe('chefs · Groups');
});

test("a group's members are paged, filtered and exported", async () => {
  const page = await openAs('bob', at('/group', { dn: group('crowd') }));
  expect(await page.locator('.figure strong').allTextContents()).toEqual(['120', '120']);
  await page.getByRole('button', { name: 'Last' }).click();
  await page.getByText('Page 3 of 3').waitFor();
  await page.reload();
  await settled(page);
  expect(await names(page, 'Members')).toEqual(numbered('p', 20, 100));
  await page.getByLabel('Filter the members').fill('p77');
  await expect.poll(() => names(page, 'Members'), { timeout: 30_000 }).toEqual(['p77']);
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Export CSV').click()]);
  expect(download.suggestedFilename()).toBe('crowd-members.csv');
  expect(
    readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\n'),
  ).toHaveLength(121);
});

test('of 500 groups the nearest are drawn, with any that is picked, and the page says so', async () => {
  const page = await openAs('bob', at('/entry', { dn: person('p7'), group: group('many-499') }));
  await page.getByText('The nearest 12 of 501 groups are drawn').waitFor();
  await page.locator('.node.chosen', { hasText: 'many-499' }).waitFor();
  await page.getByRole('button', { name: 'Draw more' }).click();
  await page.getByText('The nearest 40 of 501').waitFor();
  await page.getByLabel('Filter the groups').fill('-333');
  await expect.poll(() => names(page, 'Groups'), { timeout: 30_000 }).toEqual(['many-333']);
  await page.reload();
  await settled(page);
  expect(await names(page, 'Groups')).toEqual(['many-333']);
});

test('a URL is tried against a group, and copied as LDIF', async () => {
  const permissions = ['clipboard-read', 'clipboard-write'];
  const page = await openAs('boss', at('/group', { dn: group('chefs') }), { permissions }, [400]);
  await page.getByRole('link', { name: 'Try a change' }).click();
  expect(await page.getByLabel('Filter').inputValue()).toBe('(title=chef)');
  await page.getByLabel('Filter').fill('(uid=ann');
  await page.getByRole('button', { name: 'Try it' }).click();
  await page.getByRole('alert').waitFor();
  await page.getByLabel('Filter').fill('(|(uid=ann)(uid=bob))');
  await page.getByRole('button', { name: 'Try it' }).click();
  await expect.poll(() => names(page, 'Gained'), { timeout: 30_000 }).toEqual(['Bob Okafor']);
  expect(await names(page, 'Lost')).toEqual(['spy']);
  await page.getByRole('button', { name: 'Copy' }).click();
  await page.getByRole('button', { name: 'Copied' }).waitFor();
  expect(await page.evaluate('navigator.clipboard.readText()')).toContain('replace: memberURL\n');
  await page.getByLabel('Base, or a whole URL').fill(BY_ROOM);
  await page.keyboard.press('Enter');
  await expect.poll(() => names(page, 'Selected'), { timeout: 30_000 }).toEqual(['Bob Okafor']);
  expect(await page.getByLabel('Filter').inputValue()).toBe('(roomNumber=1)');
});

test('findings and status are for admins', async () => {
  const admin = await openAs('boss', at('/findings'));
  expect(await card(admin, 'Incomplete groups').textContent()).toMatch(/cn=broken.*Fix:/);
  await admin.getByRole('link', { name: 'Status' }).click();
  await card(admin, 'Proxy').getByText(site.slapd.url).waitFor();
  const other = await openAs('bob', at('/findings'), {}, [403]);
  expect(await other.getByRole('alert').textContent()).toContain('console.admins');
});

test('hostile names stay text', async () => {
  const page = await openAs('bob', at('/entry', { dn: person('odd'), group: HOSTILE_GROUP }));
  for (const url of [page.url(), at('/group', { dn: HOSTILE_GROUP })]) {
    await page.goto(url);
    await settled(page);
    expect(await page.locator('h1 bdi').textContent()).toBe(HOSTILE);
    expect(await page.locator('main img').count()).toBe(0);
  }
});

test('a missing entry is an error, and an ended sign-in comes back to the same view', async () => {
  const page = await openAs('bob', at('/entry', { dn: person('spy') }), {}, [401, 404]);
  expect(await page.getByRole('alert').textContent()).toContain('No such entry');
  await expectAccessible(page);
  await page.context().clearCookies();
  await page.getByRole('link', { name: 'Bob Okafor' }).click();
  await page.getByText('Your sign-in has ended.').waitFor();
  await signIn(page, 'bob');
  await page.getByRole('heading', { name: 'Bob Okafor' }).waitFor();
});

test('a page says that it is loading, and one that failed can be tried again', async () => {
  const page = await openAs('bob', at('/'), {}, [504]);
  const held = new Promise<Route>((resolve) => void page.route('**/api/group?*', resolve, { times: 1 }));
  await page.goto(at('/group', { dn: group('chefs') }));
  const request = await held;
  expect(await page.getByRole('status').textContent()).toBe('Loading…');
  await request.fulfill({ status: 504, body: "A front end's own page" });
  expect(await page.getByRole('alert').textContent()).toContain('status 504');
  await page.getByRole('button', { name: 'Try again' }).click();
  await card(page, 'Definition').getByText(CHEFS).waitFor();
});

test('a reason links to the group that it names', async () => {
  const page = await openAs('boss', at('/entry', { dn: person('ann'), group: group('allowed') }));
  await page.getByText('It is in private, and does not match').getByRole('link', { name: 'private' }).click();
  await page.getByRole('heading', { name: 'private' }).waitFor();
});

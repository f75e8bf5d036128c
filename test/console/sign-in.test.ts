import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { createCertificates } from '../support/certificates.ts';
import { person, sharedDirectory } from '../support/company.ts';
import { startTestProxy, type TestProxy } from '../support/proxy.ts';
import { eventually } from '../support/wait.ts';
import { CONSOLE, call, DIRECTORY, post, signIn } from './setup.ts';

const site = sharedDirectory(DIRECTORY);
let proxy: TestProxy;
let url: string;

beforeAll(async () => {
  proxy = await startTestProxy(site.slapd, { console: { ...CONSOLE, hostNames: 'groups.example.com' } });
  url = proxy.consoleUrl!;
});
afterAll(() => proxy?.close());

test.each(['ann', ' ANN ', 'ann@example.com', person('ANN')])('%j signs in', async (name) => {
  const { json, headers } = await post(url, name, 'ann-secret');
  expect(json.account).toMatchObject({ dn: person('ann'), name: 'Ann Lee', isAdmin: false });
  expect(headers['set-cookie']).toEqual([expect.stringMatching(/=[\w-]{43}; Path=\/; HttpOnly; SameSite=Strict$/)]);
});

test('an account with no entry signs in', async () => {
  const { dn, password } = site.slapd.admin;
  expect((await post(url, dn, password)).json.account).toMatchObject({ dn, hasEntry: false });
});

test('every failure looks the same, and no password is logged', async () => {
  const attempts = [
    ['bob', 'guess'],
    ['bob', ''],
    [person('bob'), ''],
    ['', ''],
    ['nobody', 'guess'],
    [person('nobody'), 'guess'],
    ['bo*', 'bob-secret'],
    ['bob\0', 'guess'],
    ['twin@example.com', 'same'],
  ];
  for (const { status, text, headers } of await Promise.all(attempts.map(([name, word]) => post(url, name, word)))) {
    expect([status, text, headers['set-cookie']]).toEqual([
      401,
      '{"error":"The name or the password is wrong."}',
      undefined,
    ]);
  }
  expect(JSON.stringify(proxy.logs)).not.toMatch(/guess|-secret/);
});

test('attempts are bounded, alike for a name that exists and one that does not', async () => {
  const statuses = async (name: string) =>
    (await Promise.all(Array.from({ length: 7 }, () => post(url, name, 'guess')))).map(({ status }) => status).sort();
  for (const each of await Promise.all(['p1', 'ghost'].map(statuses))) {
    expect(each).toEqual([401, 401, 401, 401, 401, 429, 429]);
  }
  expect((await post(url, 'p1', 'p1-secret')).status).toBe(429);
  expect((await post(url, person('p1'), 'p1-secret')).status).toBe(401);
  expect((await post(url, 'p2', 'p2-secret')).status).toBe(200);
});

test("an account's sixth sign-in ends its first, and signing out ends one", async () => {
  const sessions = [];
  for (let count = 0; count < 6; count++) sessions.push(await signIn(url, 'p3'));
  await sessions[5]('session', {}, 'DELETE');
  const answers = await Promise.all(sessions.map((ask) => ask('search', { q: 'ann' })));
  expect(answers.map(({ status }) => status)).toEqual([401, 200, 200, 200, 200, 401]);
});

test('a sign-in expires', async () => {
  const ask = await signIn((await site.proxy({ console: { ...CONSOLE, sessionTime: '300ms' } })).consoleUrl!, 'ann');
  await eventually(async () => (await ask('session')).json.account === null);
  expect((await ask('search', { q: 'ann' })).status).toBe(401);
});

test('nothing is answered without a sign-in', async () => {
  for (const path of ['search', 'entry', 'explain', 'group', 'members', 'members.csv', 'try', 'findings', 'status']) {
    expect((await call(`${url}/api/${path}`, { headers: { cookie: 'ldap-group-proxy=guess' } })).status).toBe(401);
  }
});

test.each([
  [{ host: 'evil.example' }, 421],
  [{ host: 'localhost.evil.example' }, 421],
  [{ origin: 'http://evil.example' }, 403],
  [{ origin: 'http://127.0.0.1:1' }, 403],
  [{ origin: 'null' }, 403],
  [{ 'sec-fetch-site': 'same-site' }, 403],
  [{ 'content-type': 'text/plain' }, 415],
  [{ host: 'localhost:8080', origin: 'http://localhost:8080' }, 200],
  [{ host: 'Groups.example.com', origin: 'http://groups.example.com' }, 200],
])('a sign-in with %j gets %i', async (headers, status) => {
  expect((await post(url, 'p4', 'p4-secret', { headers })).status).toBe(status);
});

test.each([
  ['{', 400],
  ['{"name":["ann"],"password":1}', 400],
  [JSON.stringify({ name: 'ann', password: 'x'.repeat(10_000) }), 413],
])('a bad body is refused: %#', async (body, status) => {
  const headers = { 'content-type': 'application/json' };
  expect((await call(`${url}/api/session`, { method: 'POST', headers, body })).status).toBe(status);
});

test('pages and errors have a strict policy, and answers are not cached', async () => {
  for (const path of ['/', '/group', '/assets/console.js', '/api/status', '/none']) {
    const policy = (await call(url + path)).headers['content-security-policy'];
    expect(policy).toMatch(/^default-src 'none'; script-src 'self';.*frame-ancestors 'none'$/);
    expect(policy).not.toMatch(/unsafe|http|\*/);
  }
  expect((await call(`${url}/api/session`)).headers['cache-control']).toBe('no-store');
});

test('with a certificate it serves HTTPS, under the names in that', async () => {
  const authority = await createCertificates();
  const { certFile, keyFile } = await authority.issue(['127.0.0.1', 'console.example.com']);
  const { consoleUrl } = await site.proxy({ console: CONSOLE, tls: { certFile, keyFile } });
  expect(consoleUrl).toMatch(/^https:/);
  const { headers } = await post(consoleUrl!, 'ann', 'ann-secret', {
    ca: authority.ca,
    headers: { host: 'console.example.com', origin: 'https://console.example.com' },
  });
  expect(headers['set-cookie'][0]).toMatch(/^__Host-.*; Secure/);
});

test('behind a TLS front end, the cookie is for HTTPS alone', async () => {
  const { consoleUrl } = await site.proxy({ console: { ...CONSOLE, tlsFrontEnd: true } });
  expect((await post(consoleUrl!, 'ann', 'ann-secret')).headers['set-cookie'][0]).toMatch(/^__Host-.*; Secure/);
});

test('it is off by default, and does not start where passwords would cross a network in the clear', async () => {
  expect((await site.proxy()).consoleUrl).toBeUndefined();
  await expect(site.proxy({ console: { listen: '0.0.0.0:0' } })).rejects.toThrow(/console\.listen.*tls/s);
});

test('while the graph is not loaded, an admin sees why, and nobody is told of no groups', async () => {
  const settings = { console: { ...CONSOLE, admins: person('boss') }, groups: { baseDn: 'ou=typo,dc=example,dc=com' } };
  const unready = await startTestProxy(site.slapd, settings, { ready: false });
  onTestFinished(() => unready.close());
  const ask = await signIn(unready.consoleUrl!, 'boss');
  expect((await ask('entry', { dn: person('ann') })).status).toBe(503);
  expect((await ask('status')).json.graph).toMatchObject({ isFresh: false, reason: expect.any(String) });
});

import { expect, onTestFinished, test } from 'vitest';
import { ControlOid, findControl } from '../../src/ldap/wire/controls.ts';
import { change } from '../support/client.ts';
import { group, numbered, person, personLdif, sharedDirectory, staticLdif } from '../support/company.ts';
import { startLink } from '../support/link.ts';
import { eventually } from '../support/wait.ts';
import { CONSOLE, DIRECTORY, post, signIn } from './setup.ts';

const site = sharedDirectory({
  ...DIRECTORY,
  ldif: DIRECTORY.ldif + personLdif('cy') + staticLdif('team', [person('cy')]),
});

async function startBehindLink(upstream = {}) {
  const link = await startLink(site.slapd.port);
  onTestFinished(() => link.close());
  const settings = { ...CONSOLE, admins: [person('boss'), person('bob')] };
  const { consoleUrl } = await site.proxy({ console: settings, upstream: { url: link.url, ...upstream } });
  return { link, url: consoleUrl! };
}

test('drift is a finding, for the admins who may read the entry', async () => {
  const { link, url } = await startBehindLink({ pollInterval: '50ms', verifyInterval: '50ms' });
  const [boss, bob] = [await signIn(url, 'boss'), await signIn(url, 'bob')];
  link.onMessage = ({ message }) => (findControl(message.controls, ControlOid.syncState) ? 'drop' : 'pass');
  const direct = await site.direct();
  for (const cn of ['team', 'banned']) await direct.modify(group(cn), change('add', 'member', person('spy')));
  await eventually(async () => expect((await boss('findings')).json.drift.findings).toHaveLength(2));
  const { json, text } = await bob('findings');
  expect(json.drift.findings).toMatchObject([{ dn: group('team'), fix: expect.stringContaining('repaired') }]);
  expect(text).not.toMatch(/banned|spy/);
});

test('a sign-in ends with its connection, and a directory that is down is no wrong password', async () => {
  const { link, url } = await startBehindLink();
  const ask = await signIn(url, 'ann');
  await link.close();
  await eventually(async () => expect((await ask('entry', { dn: person('ann') })).status).toBe(401));
  for (let count = 0; count < 6; count++) expect((await post(url, person('ann'), 'ann-secret')).status).toBe(503);
});

test("the 201st sign-in is refused, and ends nobody else's", async () => {
  const { consoleUrl } = await site.proxy({ console: CONSOLE });
  const first = await signIn(consoleUrl!, 'ann');
  for (const uid of Array(5).fill(numbered('p', 40)).flat().slice(1)) await signIn(consoleUrl!, uid);
  expect((await post(consoleUrl!, 'bob', 'bob-secret')).status).toBe(503);
  expect((await first('session', {})).json.account.dn).toBe(person('ann'));
  await first('session', {}, 'DELETE');
  expect((await post(consoleUrl!, 'bob', 'bob-secret')).status).toBe(200);
});

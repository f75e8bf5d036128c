import { renameSync } from 'node:fs';
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { change, connect, dnsOf, resultOf, valuesOf, withClient } from '../support/client.ts';
import { type Link, startLink } from '../support/link.ts';
import { isListening } from '../support/ports.ts';
import { spawnProxy } from '../support/proxy.ts';
import { SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';
import { COMPANY, cli, group, person, scratchFile, settingsFile } from './setup.ts';

const ANN = { dn: person('ann'), password: 'ann-secret' };

let directory: TestDirectory;
let link: Link;
beforeAll(async () => {
  directory = await startSlapd({ ldif: COMPANY, syncprov: true });
});
afterAll(() => directory.close());
beforeEach(async () => {
  link = await startLink(directory);
});
afterEach(() => link.close());

/** Runs the command behind the link, and knows of it only what an operator would: its log, probes and exit code. */
async function serve(overrides = {}) {
  const proxy = await spawnProxy({ ...directory, url: link.url }, overrides, { ready: false });
  onTestFinished(() => proxy.kill().then(proxy.close));
  const get = async (path: string) => {
    const response = await fetch(proxy.adminUrl + path);
    return `${response.status} ${await response.text()}`;
  };
  return {
    ...proxy,
    get,
    readiness: (pattern: RegExp) => eventually(async () => expect(await get('/readyz')).toMatch(pattern)),
    askGroups: () => withClient(proxy.url, ANN, (client) => resultOf(valuesOf(client, ANN.dn, 'isMemberOf'))),
  };
}

/** Starts a search whose answer the link keeps back. */
async function stalledSearch(url: string) {
  const client = await connect(url, ANN);
  const connection = link.connections.at(-1)!;
  connection.hold('toClient');
  const sent = link.next(({ operation, connection: on }) => operation === 'searchRequest' && on === connection);
  const answer = dnsOf(client, SUFFIX, '(uid=bob)').catch((error) => error);
  await sent;
  return { answer, release: () => connection.release() };
}

test('while loading it is alive and relays, but is not ready and gives no groups', async () => {
  link.onMessage = ({ message }) => (message.operation.includes('groupOfURLs') ? 'hold' : undefined);
  const proxy = await serve();
  expect(await proxy.get('/livez')).toBe('200 alive\n');
  expect(await proxy.get('/readyz')).toMatch(/^503 .*not loaded yet/);
  expect(await withClient(proxy.url, ANN, (client) => dnsOf(client, SUFFIX, '(uid=bob)'))).toEqual([person('bob')]);
  expect(await proxy.askGroups()).toBe(52);

  link.onMessage = undefined;
  link.release();
  await proxy.readiness(/^200/);
  expect(await withClient(proxy.url, ANN, (client) => valuesOf(client, ANN.dn, 'isMemberOf'))).toEqual(
    ['engineers', 'left', 'list', 'right', 'staff'].map(group),
  );
});

test('it starts without the directory, goes unready when stale, and recovers', async () => {
  link.refuse();
  const proxy = await serve({ upstream: { 'max-staleness': '3s', 'poll-interval': '500ms' } });
  await proxy.readiness(/^503 .*cannot connect to/);
  await link.accept();
  await proxy.readiness(/^200/);

  link.refuse();
  link.cut();
  await proxy.readiness(/^503 .*last confirmed \d+ s ago/);
  expect(await proxy.get('/livez')).toBe('200 alive\n');
  expect(await proxy.get('/metrics')).toMatch(/^ldap_proxy_upstream_up 0$[\s\S]*^ldap_proxy_graph_ready 0$/m);
  await link.accept();
  await eventually(async () => expect(await proxy.askGroups()).toBe(0));
});

test('SIGTERM stops new connections, lets an operation finish, and exits with 0', async () => {
  const proxy = await serve({ shutdown: { deadline: '1h' } });
  await proxy.readiness(/^200/);
  const search = await stalledSearch(proxy.url);
  proxy.kill('SIGTERM');
  await proxy.readiness(/^503 .*shutting down/);
  await eventually(async () => !(await isListening(Number(new URL(proxy.url).port))));
  expect(await proxy.get('/livez')).toBe('200 alive\n');
  search.release();
  expect(await search.answer).toEqual([person('bob')]);
  expect(await proxy.exited).toBe(0);
  expect(proxy.logs.at(-1).msg).toBe('stopped');
});

test('SIGTERM finishes clean-up that was waiting for its interval', async () => {
  const proxy = await serve({
    'referential-integrity': { enabled: true, 'update-interval': '1h' },
    shutdown: { deadline: '1h' },
  });
  await proxy.readiness(/^200/);
  const stored = () => withClient(directory.url, undefined, (client) => valuesOf(client, group('staff'), 'member'));
  await withClient(proxy.url, directory.admin, (client) => client.del(person('zoë')));
  expect(await stored()).toHaveLength(3);
  expect(await proxy.kill('SIGTERM')).toBe(0);
  expect(await stored()).toEqual([group('left'), group('right')]);
});

test('during shutdown.delay it is unready but serves, and a second signal ends it at once', async () => {
  const proxy = await serve({ shutdown: { delay: '1h' } });
  await proxy.readiness(/^200/);
  proxy.kill('SIGINT');
  await proxy.readiness(/^503/);
  expect(await proxy.askGroups()).toBe(0);
  proxy.kill('SIGINT');
  expect(await proxy.exited).toBe(1);
});

test('shutdown.deadline ends an operation that never finishes', async () => {
  const proxy = await serve({ shutdown: { deadline: '200ms' } });
  await proxy.readiness(/^200/);
  const search = await stalledSearch(proxy.url);
  proxy.kill('SIGTERM');
  expect(await proxy.exited).toBe(0);
  expect(await search.answer).toBeInstanceOf(Error);
});

test('SIGTERM does not wait for a silent directory, and SIGHUP is harmless', async () => {
  link.silence();
  const integrity = { enabled: true, 'log-file': `${scratchFile('')}.journal` };
  const proxy = await serve({ upstream: { 'connect-timeout': '1h' }, 'referential-integrity': integrity });
  proxy.kill('SIGHUP');
  await eventually(() => proxy.output().includes('SIGHUP ignored'));
  proxy.kill('SIGTERM');
  expect(await proxy.exited).toBe(0);
});

test('a rotated password file takes effect, and no secret reaches the log or the metrics', async () => {
  const { service, admin } = directory;
  const setPassword = (password: string) =>
    withClient(directory.url, admin, (client) =>
      client.modify(service.dn, change('replace', 'userPassword', password)),
    );
  const file = scratchFile(`${service.password}\n`);
  const proxy = await serve({
    upstream: { password: undefined, 'password-file': file, 'max-staleness': '3s', 'poll-interval': '500ms' },
    log: { level: 'trace', access: true },
  });
  await proxy.readiness(/^200/);
  onTestFinished(() => setPassword(service.password));
  await setPassword('second-secret');
  link.cut();
  await proxy.readiness(/^503 .*refused the bind/);
  renameSync(scratchFile('second-secret\r\n'), file);
  await proxy.readiness(/^200/);

  await withClient(proxy.url, ANN, async (client) => {
    await client.modify(ANN.dn, change('replace', 'userPassword', ANN.password));
    await dnsOf(client, SUFFIX, '(userPassword=filter-secret)');
    await resultOf(client.compare(ANN.dn, 'userPassword', 'compared-secret'));
    expect(await resultOf(client.bind(ANN.dn, 'wrong-secret'))).toBe(49);
  });
  await eventually(() =>
    expect(proxy.logs).toContainEqual(expect.objectContaining({ type: 'bind', target: ANN.dn, result: 49 })),
  );
  expect(proxy.output()).not.toMatch(/-secret|"type":"Buffer"/);
  expect(await proxy.get('/metrics')).not.toMatch(/-secret|dc=example/);
});

test('other commands work beside it, but a second proxy cannot have its journal or its ports', async () => {
  const integrity = { enabled: true, 'log-file': `${scratchFile('')}.journal` };
  const proxy = await serve({ 'referential-integrity': integrity });
  await proxy.readiness(/^200/);
  for (const args of [['check'], ['explain', 'ann'], ['members', 'staff'], ['audit']]) {
    expect(await cli(...args, '-c', `${proxy.folder}/proxy.yaml`)).toMatchObject({ code: 0, stderr: '' });
  }
  for (const [overrides, message] of [
    [{ 'referential-integrity': integrity }, integrity['log-file']],
    [{ listen: proxy.url }, `cannot listen on ${proxy.url}`],
    [{ admin: { listen: new URL(proxy.url).host } }, 'admin.listen'],
  ] as const) {
    const { code, stderr } = await cli('serve', '-c', settingsFile(directory, overrides));
    expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
  }
});

test("it exits if a maintained attribute does not hold DNs in the directory's schema", async () => {
  const integrity = { enabled: true, 'attribute-type': 'mail', 'log-file': `${scratchFile('')}.journal` };
  const { code, stderr } = await cli('serve', '-c', settingsFile(directory, { 'referential-integrity': integrity }));
  expect([code, stderr]).toEqual([1, expect.stringMatching(/attribute-type.*mail/)]);
});

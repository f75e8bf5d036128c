import { expect, onTestFinished, test } from 'vitest';
import { change, resultOf, valuesOf } from '../../support/client.ts';
import { type ReplicaOptions, startReplicas } from '../../support/servers/replicas.ts';
import { eventually } from '../../support/wait.ts';
import { ANN, BOB, CAT, COMPANY, group, names, PERSON, person, STAFF } from '../entries.ts';
import { CHECKED, DEFERRED, logOf, Site } from '../site.ts';

const NEW = group('new');
const WAITING = 'clean-up waits for this server';

async function replicated(role: ReplicaOptions['role']) {
  const replicas = await startReplicas({ role, ldif: COMPANY + names(NEW, CAT) });
  onTestFinished(() => replicas.close());
  return replicas;
}

/** A proxy whose clean-up is left for later, and a way to make it start again at the second server. */
async function failingOver(role: ReplicaOptions['role']) {
  const replicas = await replicated(role);
  const site = await Site.at(replicas.first);
  const upstream = { url: [site.link.url, replicas.second.url], 'failback-delay': '200ms' };
  const first = await site.startProxy(DEFERRED, { upstream });
  const failOver = async () => {
    site.link.refuse();
    site.link.cut();
    return eventually(() => site.connect(first.proxy.url));
  };
  return { ...replicas, ...first, site, upstream, failOver };
}

test('clean-up that a read-only consumer refuses is finished once the provider is back', async () => {
  const { site, client, proxy, inSync, failOver } = await failingOver('consumer');
  await client.modifyDN(ANN, 'cn=anne');
  await inSync();
  // A write that reuses the DN makes the proxy try at once.
  expect(await resultOf((await failOver()).add(ANN, PERSON))).toBe(51);
  expect(logOf(proxy)).toContain('clean-up of references failed');
  await site.link.accept();
  await site.settled();
  expect(await site.stored(STAFF)).toEqual([person('anne'), BOB]);
});

test('confirmed work outlasts the grace period on a server that lags, also if it has never had the entry', async () => {
  const { first, second, toSecond } = await replicated('provider');
  const site = await Site.at(first);
  const upstream = { url: [site.link.url, second.url] };
  const dan = person('dan');
  const { client, proxy } = await site.spawnProxy(DEFERRED, { upstream });
  toSecond.hold('toClient');
  await client.add(dan, PERSON);
  await client.modify(STAFF, change('add', 'member', dan));
  await client.del(dan);
  await client.del(ANN);
  await eventually(() => site.journalText().split('"applied"').length === 3);
  await proxy.kill();
  await site.link.close();

  const next = await site.startProxy({ 'grace-period': '0s' }, { upstream });
  await eventually(() => logOf(next.proxy).split(WAITING).length === 3);
  expect(await site.pending()).toHaveLength(2);
  toSecond.release();
  await site.settled();
  expect(await valuesOf(next.client, STAFF, 'member')).toEqual([BOB]);
});

test.each([{}, CHECKED])(
  'through a lagging consumer, a DN that is used again keeps its new groups (%j)',
  async (check) => {
    const { first, second, toSecond, inSync } = await replicated('chaining-consumer');
    const site = await Site.at(second);
    const { client, proxy } = await site.startProxy({ ...DEFERRED, ...check });
    toSecond.hold('toClient');
    await client.del(ANN);
    const adding = client.add(ANN, PERSON);
    await eventually(() => logOf(proxy).includes(WAITING));
    toSecond.delay(300, 'toClient');
    toSecond.release();
    await adding;
    await client.modify(NEW, change('add', 'member', ANN));
    await site.settled();
    await inSync();
    const provider = await site.connect(first.url);
    expect(await valuesOf(provider, NEW, 'member')).toEqual([ANN, CAT]);
    expect(await valuesOf(provider, STAFF, 'member')).toEqual([BOB]);
  },
);

test('through a lagging consumer, an entry can be renamed and deleted as soon as it is added', async () => {
  const { first, second, toSecond, inSync } = await replicated('chaining-consumer');
  const site = await Site.at(second);
  const { client, proxy } = await site.startProxy({ ...DEFERRED, ...CHECKED });
  toSecond.delay(150, 'toClient');
  await client.add(person('dan'), PERSON);
  await client.modifyDN(person('dan'), 'cn=don');
  await client.modify(NEW, change('add', 'member', person('don')));
  await client.modifyDN(person('don'), 'cn=dean');
  await client.del(person('dean'));
  await inSync();
  await proxy.close();
  expect(await valuesOf(await site.connect(first.url), NEW, 'member')).toEqual([CAT]);
});

test('a lagging server does not get to say that a write whose answer was lost was never made', async () => {
  const { first, second, toSecond } = await replicated('provider');
  const site = await Site.at(first);
  const upstream = { url: [site.link.url, second.url] };
  const { client, proxy } = await site.spawnProxy({}, { upstream });
  toSecond.hold('toClient');
  const lost = site.link.next('delResponse', 'drop');
  client.del(ANN).catch(() => {});
  await lost;
  await proxy.kill();
  await site.link.close();

  const next = await site.startProxy({ 'grace-period': '0s' }, { upstream });
  // This makes the proxy look at once.
  expect(await resultOf(next.client.add(ANN, PERSON))).toBe(68);
  expect(await site.pending()).toHaveLength(1);
  toSecond.release();
  await site.settled();
  expect(await valuesOf(next.client, STAFF, 'member')).toEqual([BOB]);
});

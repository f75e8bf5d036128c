import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import type { Client } from 'ldapts';
import { describe, expect, test } from 'vitest';
import { decodeBindRequest, decodeWriteRequest, isWrite, type WriteRequest } from '../../src/ldap/wire/requests.ts';
import { resultCodeOf } from '../../src/ldap/wire/responses.ts';
import { ANN, group, names, PERSON, PLACEHOLDER, people, person, unit, units } from '../integrity/entries.ts';
import { audit, CHECKED, Site } from '../integrity/site.ts';
import { change, dnsOf, resultOf } from '../support/client.ts';
import { GROUPS, PEOPLE } from '../support/directory.ts';
import type { OperationName } from '../support/link.ts';

const CLIENTS = 6;
const UNITS = [unit('u0'), unit('u1'), unit('u2')];
const PERSONS = [PEOPLE, ...UNITS].flatMap((parent) => ['p0', 'p1', 'p2'].map((name) => person(name, parent)));
const TEAMS = ['g0', 'g1', 'g2', 'g3'].map((name) => group(name));

const anyOf = (dns: string[]) => fc.constantFrom(...dns);
const member = anyOf([...PERSONS, ...TEAMS]);
const step = (weight: number, kind: string, dn: fc.Arbitrary<string>, other = dn) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(kind), dn, other }),
});
const STEP = fc.oneof(
  step(10, 'join', anyOf(TEAMS), member),
  step(2, 'leave', anyOf(TEAMS), member),
  step(5, 'addPerson', anyOf(PERSONS)),
  step(2, 'addGroup', anyOf(TEAMS), member),
  step(2, 'delete', member),
  step(4, 'rename', anyOf(PERSONS)),
  step(1, 'rename', anyOf(TEAMS)),
  step(1, 'rename', anyOf(UNITS)),
);

function send(client: Client, { kind, dn, other }: { kind: string; dn: string; other: string }) {
  if (kind === 'addPerson') return client.add(dn, PERSON);
  if (kind === 'addGroup') return client.add(dn, { objectClass: 'groupOfNames', member: other });
  if (kind === 'delete') return client.del(dn);
  if (kind === 'rename') return client.modifyDN(dn, other);
  return client.modify(dn, change(kind === 'join' ? 'add' : 'delete', 'member', other));
}

/** The clients' writes that succeeded, in the order in which they reached the directory. */
function history({ link, directory }: Site): WriteRequest[] {
  const binds = link.messages.filter(({ operation }) => operation === 'bindRequest');
  const clients = binds.filter(({ message }) => decodeBindRequest(message).name === directory.admin.dn);
  const passages = link.messages.filter(({ connection }) => clients.some((bind) => bind.connection === connection));
  return passages.flatMap(({ connection, direction, message }, at) => {
    if (direction !== 'toServer' || !isWrite(message.tag)) return [];
    const answer = passages
      .slice(at + 1)
      .find((each) => each.connection === connection && each.message.id === message.id);
    return resultCodeOf(answer!.message) === 0 ? decodeWriteRequest(message) : [];
  });
}

/** The groups that a directory with instant integrity would end with. */
function replay(initial: [string, string[]][], writes: WriteRequest[]) {
  let groups = new Map(initial);
  for (const write of writes) {
    const { dn } = write;
    if (write.type === 'add') {
      const members = write.attributes.find(({ type }) => type === 'member');
      if (members) groups.set(dn, members.values.map(String));
    } else if (write.type === 'modify') {
      const [{ operation, attribute }] = write.modifications;
      const others = groups.get(dn)!.filter((each) => each !== String(attribute.values[0]));
      groups.set(dn, operation === 'add' ? [...others, String(attribute.values[0])] : others);
    } else {
      const follow = (name: string) => {
        if (name !== dn && !name.endsWith(`,${dn}`)) return [name];
        return write.type === 'delete' ? [] : [`${name.slice(0, -dn.length)}${write.newRdn},${write.newSuperior}`];
      };
      groups = new Map(
        [...groups].flatMap(([name, members]) => follow(name).map((to) => [to, members.flatMap(follow)])),
      );
    }
  }
  return Object.fromEntries([...groups].map(([name, members]) => [name, members.sort()]));
}

/** Makes writes linger on their way, which widens the gaps in which others can overtake them. */
function delayWrites({ link }: Site, operations: OperationName[], longest: number, seed: number) {
  const lags = fc.sample(fc.nat(longest), { seed, numRuns: 97, unbiased: true });
  let count = 0;
  link.onMessage = ({ connection, operation }) => {
    if (!operations.includes(operation!)) return undefined;
    setTimeout(() => connection.release(), lags[count++ % lags.length]);
    return 'hold';
  };
}

async function storedGroups(site: Site) {
  const groups: Record<string, string[]> = {};
  for (const dn of await dnsOf(site.direct, GROUPS, '(objectClass=groupOfNames)')) {
    groups[dn] = (await site.stored(dn)).filter((value) => value !== PLACEHOLDER);
  }
  return groups;
}

describe.each([
  ['0s', 1],
  ['30ms', 2],
])('with update-interval %s', (interval, seed) => {
  const settings = { ...CHECKED, 'update-interval': interval };

  test('random writes through one proxy lose and inherit nothing', async () => {
    const present = PERSONS.slice(0, 8);
    const initial = TEAMS.slice(0, 3).map((dn, index): [string, string[]] => [dn, present.slice(index, index + 5)]);
    const site = await Site.withSlapd(
      units(...UNITS.slice(0, 2)) + people(...present) + initial.map(([dn, members]) => names(dn, ...members)).join(''),
    );
    const { proxy } = await site.startProxy(settings);
    const clients = await Promise.all(Array.from({ length: CLIENTS }, () => site.connect(proxy.url)));
    delayWrites(site, ['addRequest', 'modifyRequest', 'delRequest', 'modDNRequest'], 10, seed);
    const steps = fc.sample(STEP, { seed, numRuns: 600, unbiased: true });
    const codes = new Set<number>();

    // The proxy lets changes to one group overlap, and the link could not tell their order.
    const lastChange = new Map<string, Promise<unknown>>();
    const work = async (client: Client, own: typeof steps) => {
      for (const each of own) {
        const isChange = ['join', 'leave', 'addGroup'].includes(each.kind);
        const done = Promise.resolve(isChange && lastChange.get(each.dn)).then(() => resultOf(send(client, each)));
        if (isChange) lastChange.set(each.dn, done);
        codes.add(await done);
      }
    };
    // Compared often, since later deletes would wipe out the traces of a fault.
    while (steps.length > 0) {
      await Promise.all(clients.map((client) => work(client, steps.splice(0, 10))));
      await site.settled();
      expect(await storedGroups(site)).toEqual(replay(initial, history(site)));
    }
    expect([...codes].filter((code) => ![0, 16, 19, 20, 32, 65, 68].includes(code))).toEqual([]);
    expect(history(site).length).toBeGreaterThan(100);
    expect((await audit(site)).stdout).not.toMatch(/^(dangling|pending):/m);
  });

  test('member adds that race deletes through two proxies leave nothing dangling', async () => {
    const crowd = Array.from({ length: 80 }, (_, index) => person(`p${index}`));
    const site = await Site.withSlapd(people(ANN, ...crowd) + TEAMS.map((dn) => names(dn, ANN)).join(''));
    const proxies = [
      await site.startProxy(settings),
      await site.startProxy({ ...settings, 'log-file': `${site.journal}2` }),
    ];
    delayWrites(site, ['modifyRequest'], 100, 1);
    const lags = fc.sample(fc.integer({ min: -20, max: 10 }), { seed: 1, numRuns: crowd.length, unbiased: true });
    const codes = new Set<number>();
    const race = async (index: number) => {
      const [adder, deleter] = index % 2 ? proxies : proxies.toReversed();
      const joining = change('add', 'member', crowd[index]);
      const [code] = await Promise.all([
        sleep(Math.max(0, lags[index])).then(() => resultOf(adder.client.modify(TEAMS[index % TEAMS.length], joining))),
        sleep(Math.max(0, -lags[index])).then(() => deleter.client.del(crowd[index])),
      ]);
      codes.add(code);
    };
    for (let index = 0; index < crowd.length; index += 2) await Promise.all([race(index), race(index + 1)]);
    for (const { proxy } of proxies) await proxy.close();
    expect([...codes].filter((code) => code !== 19)).toEqual([0]);
    expect(await storedGroups(site)).toEqual(Object.fromEntries(TEAMS.map((dn) => [dn, [ANN]])));
    expect(await audit(site)).toMatchObject({ code: 0 });
  });
});

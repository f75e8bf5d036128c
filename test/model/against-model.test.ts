import fc from 'fast-check';
import type { Client } from 'ldapts';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { change, connect, dnsOf, resultOf, valuesOf } from '../support/client.ts';
import { startTestProxy } from '../support/proxy.ts';
import { SUFFIX, startSlapd, type TestDirectory } from '../support/slapd.ts';
import { filterText, GROUPS, Model, PEOPLE, type Test } from './model.ts';
import { anyStep, anyTest, anyWorld, attributesOf, GROUP_DNS, type Step, thingAt } from './world.ts';

const RUNS = Number(process.env.FUZZ_RUNS ?? 12);
const SEED = Number(process.env.FUZZ_SEED ?? 4511);

let slapd: TestDirectory;
let direct: Client;

beforeAll(async () => {
  slapd = await startSlapd({ syncprov: true });
  direct = await connect(slapd.url, slapd.service);
});
afterAll(async () => {
  await direct?.unbind();
  await slapd?.close();
});

/** A write that the proxy or the directory refuses leaves the model as it was. */
async function apply(client: Client, model: Model, step: Step) {
  const { things } = model;
  const thing = things.get(step.dn);
  const succeeds = async (call: Promise<unknown>) => (await resultOf(call)) === 0;
  if (step.kind === 'put' || step.kind === 'delete') {
    if (await succeeds(client.del(step.dn))) things.delete(step.dn);
    const added = step.kind === 'put' && thingAt(step.dn, step.content);
    if (added && (await succeeds(client.add(added.dn, attributesOf(added))))) things.set(added.dn, added);
  } else if (step.kind === 'rename') {
    if (await succeeds(client.modifyDN(step.dn, step.to))) {
      things.delete(step.dn);
      things.set(step.to, thingAt(step.to, thing!));
    }
  } else if (step.kind === 'title') {
    if (await succeeds(client.modify(step.dn, change('replace', 'title', ...step.values)))) thing!.title = step.values;
  } else {
    const attribute = thing?.uniqueMember ? 'uniqueMember' : 'member';
    const member = step.kind === 'join' ? step.member : (thing?.[attribute]?.[0] ?? step.member);
    if (await succeeds(client.modify(step.dn, change(step.kind === 'join' ? 'add' : 'delete', attribute, member)))) {
      const before = thing![attribute] ?? [];
      thing![attribute] = step.kind === 'join' ? [...before, member] : before.filter((dn) => dn !== member);
    }
  }
  model.forget();
}

async function expectValues(client: Client, model: Model) {
  const attributes = ['isMemberOf', 'memberOf', 'isDirectMemberOf'];
  const { searchEntries } = await client.search(SUFFIX, { attributes });
  for (const entry of searchEntries) {
    const values = attributes.map((name) => [entry[name] ?? []].flat().sort());
    const expected = (['all', 'all', 'direct'] as const).map((depth) => model.groupsOf(entry.dn, depth).sort());
    expect(values, entry.dn).toEqual(expected);
  }
  for (const { dn } of model.groups) {
    const isComputed = model.isDynamic(dn) || model.isVirtual(dn);
    const computed = isComputed ? model.direct(dn).filter((member) => model.things.has(member)) : [];
    for (const attribute of model.shownIn(dn)) {
      const expected = [...new Set([...model.stored(dn), ...computed])].sort();
      expect(await valuesOf(client, dn, attribute), `${attribute} of ${dn}`).toEqual(expected);
    }
  }
}

async function expectCompares(client: Client, model: Model, dn: string) {
  for (const group of GROUP_DNS) {
    expect(await client.compare(dn, 'isMemberOf', group), `${dn} in ${group}`).toBe(model.all(group).includes(dn));
    for (const attribute of model.shownIn(group)) {
      const isTrue = (await resultOf(client.compare(group, attribute, dn))) === 6;
      expect(isTrue, `${group} has ${dn}`).toBe(model.holds(group, attribute, dn, false));
    }
  }
}

async function expectSearch(client: Client, model: Model, test: Test, pageSize: number) {
  const filter = filterText(test);
  const matches = [...model.things.values()].filter((thing) => model.passes(thing, test) === true);
  for (const base of [PEOPLE, GROUPS]) {
    const expected = matches
      .map(({ dn }) => dn)
      .filter((dn) => dn.endsWith(base))
      .sort();
    expect(await dnsOf(client, base, filter, { scope: 'one' }), filter).toEqual(expected);
    const pages: string[][] = [];
    for await (const page of client.searchPaginated(base, { scope: 'one', filter, paged: { pageSize } })) {
      pages.push(page.searchEntries.map(({ dn }) => dn));
    }
    expect(pages.flat().sort(), `${filter} in pages`).toEqual(expected);
    expect(pages.slice(0, -1).every((page) => page.length === pageSize)).toBe(true);
    expect(pages.at(-1)!.length).toBeLessThanOrEqual(pageSize);
  }
}

test.each([false, true])('answers agree with a naive model; nested-member-filter: %s', async (nestedMemberFilter) => {
  const round = fc.record({
    steps: fc.array(anyStep, { minLength: 1, maxLength: 4 }),
    tests: fc.array(anyTest, { minLength: 6, maxLength: 6 }),
    pageSize: fc.integer({ min: 1, max: 6 }),
  });
  const property = fc.asyncProperty(
    anyWorld,
    fc.array(round, { minLength: 4, maxLength: 4 }),
    async (world, rounds) => {
      const model = new Model();
      model.nestedFilter = nestedMemberFilter;
      for (const dn of await dnsOf(direct, SUFFIX, '(|(cn=p*)(cn=g*))'))
        if (!dn.includes('proxy')) await direct.del(dn);
      for (const thing of structuredClone(world)) {
        await direct.add(thing.dn, attributesOf(thing));
        model.things.set(thing.dn, thing);
      }
      const proxy = await startTestProxy(slapd, { groups: { nestedMemberFilter } });
      const client = await connect(proxy.url, slapd.service);
      try {
        await expectValues(client, model);
        for (const { steps, tests, pageSize } of rounds) {
          for (const step of steps) await apply(client, model, step);
          await expectValues(client, model);
          await expectCompares(client, model, [...model.things.keys()].at(-pageSize * 2)!);
          for (const each of tests) await expectSearch(client, model, each, pageSize);
        }
      } finally {
        await client.unbind();
        await proxy.close();
      }
    },
  );
  await fc.assert(property, { numRuns: RUNS, seed: SEED + Number(nestedMemberFilter), endOnFailure: true });
});

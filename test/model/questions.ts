// Asks the proxy, and holds each answer against what the contract allows.
import type { Client, Entry } from 'ldapts';
import { expect } from 'vitest';
import { resultOf } from '../support/client.ts';
import { evaluate, exactly, FALSE, filterText, spanning, type Term, type Test, TRUE, UNDEFINED } from './filters.ts';
import { GROUPS, PEOPLE } from './model.ts';
import { dnsIn, OURS, PLACEHOLDER } from './store.ts';
import type { View } from './view.ts';
import { GROUP_DNS } from './world.ts';

export interface Answer {
  test: Test;
  base: string;
  entries: Entry[];
}

const optionsFor = (test: Test) => ({ scope: 'sub' as const, filter: filterText(test), attributes: ['description'] });

export async function ask(client: Client, test: Test, base: string): Promise<Answer> {
  return { test, base, entries: (await client.search(base, optionsFor(test))).searchEntries };
}

/**
 * `views` are the states that the answer may stem from. An entry may be returned only if the filter can be TRUE when
 * each term is taken from one of them. With `isWhole`, it must be returned, once, if the filter cannot be otherwise.
 */
export function expectAllowed({ test, base, entries }: Answer, views: View[], isWhole: boolean) {
  const states = views.flatMap((view) =>
    [...view.model.things.values()].filter(({ dn }) => dn.endsWith(`,${base}`)).map((thing) => ({ view, thing })),
  );
  const returned = entries.map(({ description }) => String(description)).filter((id) => /^e\d+$/.test(id));
  for (const id of new Set([...states.map(({ thing }) => thing.description[0]), ...returned])) {
    const own = states.filter(({ thing }) => thing.description[0] === id);
    const about = `${filterText(test)} for ${own.map(({ thing }) => thing.dn).join(' then ') || id}`;
    // A group that is missing when a search begins is FALSE throughout, also for an entry that is added meanwhile.
    const atStart = (term: Term) =>
      term.op === 'in' && own.length > 0 && !views[0].model.isGroup(term.group) ? [exactly(FALSE)] : [];
    const [least, greatest] = evaluate(test, (term) =>
      spanning([...own.map(({ view, thing }) => view.rangeOf(thing, term)), ...atStart(term)]),
    );
    const times = returned.filter((each) => each === id).length;
    if (times > 0 && (own.length === 0 || greatest !== TRUE)) expect.fail(`wrongly returned: ${about}`);
    if (isWhole && least === TRUE && own.length === views.length) expect(times, `times returned: ${about}`).toBe(1);
  }
}

export async function expectSearch(client: Client, view: View, test: Test, pageSize: number) {
  for (const base of [PEOPLE, GROUPS]) {
    expectAllowed(await ask(client, test, base), [view], true);
    expectAllowed(await ask(client, { op: 'not', of: test }, base), [view], true);
    const pages: Entry[][] = [];
    for await (const page of client.searchPaginated(base, { ...optionsFor(test), paged: { pageSize } })) {
      pages.push(page.searchEntries);
    }
    expectAllowed({ test, base, entries: pages.flat() }, [view], true);
    const isComputed = /member|roleOccupant/i.test(filterText(test));
    if (isComputed)
      expect(
        pages.slice(0, -1).every((page) => page.length === pageSize),
        filterText(test),
      ).toBe(true);
    expect(pages.at(-1)!.length).toBeLessThanOrEqual(pageSize);
  }
}

export async function expectValues(client: Client, view: View) {
  const { model } = view;
  const depths = { isMemberOf: 'all', memberOf: 'all', isDirectMemberOf: 'direct' } as const;
  const attributes = [...Object.keys(depths), 'member', 'uniqueMember', 'roleOccupant'];
  for (const base of [PEOPLE, GROUPS]) {
    for (const entry of (await client.search(base, { scope: 'sub', filter: OURS, attributes })).searchEntries) {
      const dn = entry.dn.toLowerCase();
      for (const [name, depth] of Object.entries(depths)) {
        // The directory's own memberOf stays for a hidden group and for one outside the base.
        const isOwn = (group: string) => name === 'memberOf' && view.keepsOwnValue(dn, group);
        const values = dnsIn(entry, name).filter((group) => !isOwn(group));
        expect(values, `${name} of ${dn}`).toEqual(view.groupsOf(dn, depth).sort());
      }
      const isComputed = model.isDynamic(dn) || model.isVirtual(dn);
      const computed = isComputed ? model.direct(dn).filter((member) => model.things.has(member)) : [];
      const stored = model.stored(dn).filter((member) => computed.length === 0 || member !== PLACEHOLDER);
      const members = view.isHidden(dn) ? [] : [...new Set([...stored, ...computed])].sort();
      for (const name of model.shownIn(dn)) expect(dnsIn(entry, name), `${name} of ${dn}`).toEqual(members);
    }
  }
}

export async function expectCompares(client: Client, view: View, dn: string) {
  const { model } = view;
  const expectCompare = async (subject: string, term: Term, attribute: string, value: string) => {
    const [least, greatest] = view.rangeOf(model.things.get(subject)!, term);
    const code = await resultOf(client.compare(subject, attribute, value));
    // 16 is how a directory says FALSE of an entry that lacks the attribute.
    const truth = code === 6 ? TRUE : code === 5 || code === 16 ? FALSE : UNDEFINED;
    expect(truth >= least && truth <= greatest, `Compare of ${subject}, ${attribute}=${value}, got ${code}`).toBe(true);
  };
  for (const group of GROUP_DNS) {
    await expectCompare(dn, { op: 'in', attribute: 'isMemberOf', group }, 'isMemberOf', group);
    for (const attribute of model.shownIn(group)) {
      await expectCompare(group, { op: 'holds', attribute, member: dn, chain: false }, attribute, dn);
    }
  }
}

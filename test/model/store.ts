// Puts the model's entries into a directory, and reads back what it holds.
import type { Client } from 'ldapts';
import { change, resultOf } from '../support/client.ts';
import { SUFFIX } from '../support/directory.ts';
import { filterText, parseFilter } from './filters.ts';
import type { Model, Thing, Url } from './model.ts';
import type { Content, Step } from './world.ts';

export const PLACEHOLDER = 'cn=empty-membership-placeholder';
export const OURS = '(description=e*)';

const DN_LISTS = ['member', 'uniqueMember', 'roleOccupant'] as const;
const PLAIN = ['objectClass', 'cn', 'description', 'uid', 'title', 'l', 'employeeType', 'gidNumber', 'ou', 'memberUid'];

export type Attributes = Record<string, string[]>;

/** Fits an entry to a server's schema. */
export type Dialect = (attributes: Attributes) => Attributes;

export const urlText = ({ base, test }: Url) =>
  `ldap:///${base}??subordinates?${test ? filterText(test) : '(title=chef'}`;

function parseUrl(text: string): Url {
  const [base, , , filter] = decodeURIComponent(text).slice('ldap:///'.length).split('?');
  return { base: base.toLowerCase(), test: filter.endsWith(')') ? parseFilter(filter) : undefined };
}

export const valuesIn = (entry, name: string): string[] => [entry[name] ?? []].flat().map(String);
export const dnsIn = (entry, name: string) =>
  valuesIn(entry, name)
    .map((dn) => dn.toLowerCase())
    .sort();

/** The model is made from what the directory holds, so it needs no rules for who rewrites which reference. */
export async function readThings(direct: Client): Promise<Thing[]> {
  const attributes = [...PLAIN, ...DN_LISTS, 'memberURL', 'ds-target-group-dn', 'memberOf'];
  const { searchEntries } = await direct.search(SUFFIX, { filter: OURS, attributes });
  return searchEntries
    .filter((entry) => /^e\d+$/.test(String(entry.description)))
    .map((entry) => {
      const lists = [
        ...PLAIN.map((name) => [name, valuesIn(entry, name)]),
        ...[...DN_LISTS, 'memberOf'].map((name) => [name, dnsIn(entry, name)]),
      ];
      const urls = valuesIn(entry, 'memberURL').map(parseUrl);
      return {
        dn: entry.dn.toLowerCase(),
        ...Object.fromEntries(lists.filter(([, values]) => values.length > 0)),
        ...(urls.length > 0 && { urls }),
        target: dnsIn(entry, 'ds-target-group-dn')[0],
      };
    });
}

export class Writer {
  readonly #dialect: Dialect;
  readonly #avoidsDangling: boolean;
  #added = 0;

  /** A directory that maintains references itself need not cope with dangling ones. */
  constructor(dialect: Dialect, avoidsDangling: boolean) {
    this.#dialect = dialect;
    this.#avoidsDangling = avoidsDangling;
  }

  /** Many steps are refused, by the proxy or by the directory. */
  async succeeds(client: Client, step: Step, model: Model) {
    return (await resultOf(this.#send(client, step, model))) === 0;
  }

  fit(attributes: Attributes) {
    return Object.fromEntries(Object.entries(this.#dialect(attributes)).filter(([, values]) => values.length > 0));
  }

  #send(client: Client, step: Step, model: Model) {
    const { dn } = step;
    const isAllowed = (member: string) => !this.#avoidsDangling || model.things.has(member);
    if (step.kind === 'add') return client.add(dn, this.#attributesOf(dn, step.content, isAllowed));
    if (step.kind === 'delete') return client.del(dn);
    if (step.kind === 'rename') return client.modifyDN(dn, step.to);
    if (step.kind === 'title') return client.modify(dn, change('replace', 'title', ...step.values));
    const thing = model.things.get(dn);
    const attribute = DN_LISTS.find((name) => thing?.[name]) ?? 'member';
    if (step.kind === 'leave')
      return client.modify(dn, change('delete', attribute, thing?.[attribute]?.[0] ?? step.member));
    return client.modify(dn, change('add', attribute, isAllowed(step.member) ? step.member : PLACEHOLDER));
  }

  #attributesOf(dn: string, { urls, target, ...plain }: Content, isAllowed: (member: string) => boolean) {
    const isAccount = plain.objectClass.includes('posixAccount');
    const all: Attributes = {
      ...plain,
      cn: [dn.slice(3, dn.indexOf(','))],
      description: [`e${this.#added++}`],
      sn: plain.objectClass.includes('inetOrgPerson') ? ['x'] : [],
      uidNumber: isAccount ? ['1'] : [],
      homeDirectory: isAccount ? ['/'] : [],
      memberURL: [...new Set(urls?.map(urlText))],
      'ds-target-group-dn': target ? [target] : [],
    };
    for (const name of DN_LISTS.filter((each) => all[each])) {
      all[name] = all[name].some(isAllowed) ? all[name].filter(isAllowed) : [PLACEHOLDER];
    }
    return this.fit(all);
  }
}

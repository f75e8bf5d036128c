import { ok, strictEqual } from 'node:assert';
import { attribute } from '../../src/ldap/entry.ts';
import { equality, or } from '../../src/ldap/filter/filter.ts';
import type { SearchRequest } from '../../src/ldap/wire/requests.ts';
import { GROUPS, PEOPLE } from '../../test/support/directory.ts';
import { Client } from '../client.ts';
import { BIG_GROUP, type Company, personDn, range, USER } from '../company.ts';
import type { Context, Scenario } from '../context.ts';
import { format, median, millisecondsOf } from '../numbers.ts';
import { DIRECT, type Row } from '../report/row.ts';
import { untilMembership } from './changes.ts';

const MOST_ROUNDS = 3;
const PAGE = 500;

type Target = Pick<Row, 'label' | 'must' | 'aim'>;
/** Does the work once, and returns its milliseconds. */
type Attempt = (url: string, isDirect: boolean) => Promise<number>;

/** The time of the work through the proxy, and directly over the same link, in round trips. */
async function trips(context: Context, target: Target, attempt: Attempt): Promise<Row> {
  const [link, proxy] = [await context.link(), await context.farProxy()];
  const [direct, own]: number[][] = [[], []];
  for (const _ of range(0, Math.min(context.rounds, MOST_ROUNDS))) {
    direct.push((await attempt(link.url, true)) / context.roundTrip);
    own.push((await attempt(proxy.url, false)) / context.roundTrip);
  }
  const detail = `rounds ${own.map(format).join(', ')}`;
  return { ...target, unit: 'trips', value: median(own), peers: { [DIRECT]: median(direct) }, detail };
}

async function using<T>(opening: Promise<Client>, use: (client: Client) => Promise<T>) {
  const client = await opening;
  return use(client).finally(() => client.close());
}

let lastUser = 100;

export const allGroups: Scenario = async (context) => {
  const { teams, departments } = context.company;
  const count = teams + departments + 1;
  const filter = or(['groupOfNames', 'groupOfURLs'].map((name) => equality('objectClass', name)));
  const request = { baseObject: GROUPS, scope: 'sub', filter, attributes: ['cn', 'member'] } as const;
  const label = `All ${format(count)} groups with \`member\`, in pages of ${PAGE}, by an identity not seen before`;
  const attempt: Attempt = (url) =>
    using(Client.open(url, { ...USER, dn: personDn(++lastUser) }), (client) =>
      millisecondsOf(async () => strictEqual(await client.count(request, PAGE), count)),
    );
  return [await trips(context, { label, must: 30, aim: 10 }, attempt)];
};

interface Listing {
  group: string;
  size: number;
  /** An indexed search with about as many results, since the directory has no `memberOf`. */
  direct: SearchRequest['filter'];
  pageSize?: number;
}

function listing({ group, size, direct, pageSize }: Listing): Attempt {
  return (url, isDirect) =>
    using(Client.open(url, USER), async (client) => {
      const filter = isDirect ? direct : equality('memberOf', group);
      const request = { baseObject: PEOPLE, scope: 'sub', filter, attributes: ['cn', 'mail'] } as const;
      // An application that lists a group has met it before, so its access to the group is known.
      if (!isDirect) await client.count({ ...request, baseObject: USER.dn, scope: 'base' });
      return millisecondsOf(async () => {
        const found = await client.count(request, pageSize);
        ok(isDirect || found === size, `${group} has ${size} members, and ${found} came`);
      });
    });
}

function bigListing({ people, departments }: Company, pageSize?: number) {
  const direct = or([...range(0, departments, 2)].map((each) => equality('departmentNumber', `d${each}`)));
  return listing({ group: BIG_GROUP, size: Math.ceil(people / 2), direct, pageSize });
}

export const listLarge: Scenario = async (context) => {
  const label = `List a group of ${format(context.company.people / 2)} by \`memberOf\``;
  return [await trips(context, { label, must: 14, aim: 8 }, bigListing(context.company))];
};

export const listPages: Scenario = async (context) => {
  const label = `List a group of ${format(context.company.people / 2)} in pages of ${PAGE}`;
  return [await trips(context, { label, must: 45, aim: 32 }, bigListing(context.company, PAGE))];
};

export const listDynamic: Scenario = async (context) => {
  const { company } = context;
  const size = company.staffOfDepartment(0).length;
  const attempt = listing({ group: company.departmentDn(0), size, direct: equality('departmentNumber', 'd0') });
  return [await trips(context, { label: `List a dynamic group of ${size}`, must: 1.6, aim: 1.1 }, attempt)];
};

/** Times a write on a link that has gone quiet, so that no earlier change is still under way. */
async function timeWrite(context: Context, url: string, write: (client: Client) => Promise<void>) {
  return using(Client.open(url, context.directory.service), async (client) => {
    await (await context.link()).quiet();
    return millisecondsOf(() => write(client));
  });
}

let lastValue = 0;

export const modify: Scenario = async (context) => {
  const attempt: Attempt = (url) =>
    timeWrite(context, url, (client) => client.modify(personDn(5), 'replace', 'description', `v${++lastValue}`));
  return [
    await trips(context, { label: 'Modify an attribute that no group depends on', must: 1.6, aim: 1.1 }, attempt),
  ];
};

export const addMember: Scenario = async (context) => {
  const { company, directory } = context;
  const [link, proxy] = [await context.link(), await context.farProxy()];
  const [writer, reader] = await Promise.all([directory, proxy].map(({ url }) => Client.open(url, directory.service)));
  const member = personDn(3);
  const bytes: number[] = [];
  const attempt: Attempt = async (url, isDirect) => {
    let time = 0;
    const sent = await link.bytesOf(async () => {
      time = await timeWrite(context, url, (client) => client.modify(BIG_GROUP, 'add', 'member', member));
    });
    if (!isDirect) bytes.push(sent);
    await untilMembership(reader, member, BIG_GROUP, true);
    await writer.modify(BIG_GROUP, 'delete', 'member', member);
    await untilMembership(reader, member, BIG_GROUP, false);
    return time;
  };
  const label = `Add one member to the group of ${format(company.people / 2)}`;
  const row = await trips(context, { label, must: 6, aim: 3 }, attempt);
  for (const client of [writer, reader]) client.close();
  // The whole group, which a feed's event or a second reading would hold, is 395 kB of 10,000 members.
  const value = median(bytes) / 1000;
  return [row, { label: 'Bytes that the directory sends for that', unit: 'kB', value, must: 450, aim: 400 }];
};

export const deletePerson: Scenario = async (context) => {
  const { company, directory } = context;
  const proxy = await context.farProxy();
  const [writer, reader] = await Promise.all([directory, proxy].map(({ url }) => Client.open(url, directory.service)));
  const [person, dn] = [2, personDn(2)];
  const holders = await writer.dnsOf(GROUPS, equality('member', dn));
  const attributes = Object.entries(company.attributesOf(person)).map(([type, value]) => attribute(type, value));
  const attempt: Attempt = async (url, isDirect) => {
    const time = await timeWrite(context, url, (client) => client.write({ type: 'delete', dn }));
    const left = await writer.dnsOf(GROUPS, equality('member', dn));
    strictEqual(left.length, isDirect ? holders.length : 0, 'references left after the delete');
    await (await context.link()).quiet();
    await writer.write({ type: 'add', dn, attributes });
    for (const group of isDirect ? [] : holders) await writer.modify(group, 'add', 'member', dn);
    for (const group of company.groupsOf(person)) await untilMembership(reader, dn, group, true);
    return time;
  };
  const row = await trips(context, { label: 'Delete a person, with clean-up', must: 10, aim: 5 }, attempt);
  for (const client of [writer, reader]) client.close();
  return [row];
};

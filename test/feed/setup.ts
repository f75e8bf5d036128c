import type { Client } from 'ldapts';
import { expect, onTestFinished } from 'vitest';
import { ControlOid, findControl } from '../../src/ldap/wire/controls.ts';
import { decodeSearchRequest } from '../../src/ldap/wire/requests.ts';
import { connect, dnsOf, valuesOf, withClient } from '../support/client.ts';
import { GROUPS, PEOPLE, type TestDirectory } from '../support/directory.ts';
import type { Passage } from '../support/link.ts';
import { eventually } from '../support/wait.ts';

export const personDn = (name: string, parent = PEOPLE) => `cn=${name},${parent}`;
export const groupDn = (name: string, parent = GROUPS) => `cn=${name},${parent}`;
export const peopleWhere = (filter: string) => `ldap:///${PEOPLE}??sub?${filter}`;

export const namesOf = (dns: string[]) => dns.map((dn) => dn.slice(3, dn.indexOf(','))).sort();

/** The `cn` of each of an entry's groups. */
export async function groupsOf(client: Client, dn: string) {
  return namesOf(await valuesOf(client, dn, 'isMemberOf'));
}

/** The `cn` of each of a group's members. */
export async function membersOf(client: Client, dn: string, base = PEOPLE) {
  return namesOf(await dnsOf(client, base, `(isMemberOf=${dn})`));
}

export function expectGroups(client: Client, dn: string, names: string[]) {
  return eventually(async () => expect(await groupsOf(client, dn)).toEqual(names), { timeout: 30_000 });
}

/** As `expectGroups`, on a new connection each time, since a fault may close one. */
export function expectGroupsAt(url: string, { service }: TestDirectory, dn: string, names: string[]) {
  return eventually(async () =>
    expect(await withClient(url, service, (client) => groupsOf(client, dn))).toEqual(names),
  );
}

/** A connection of the service account, for the present test. */
export async function clientOf({ url }: { url: string }, directory: TestDirectory) {
  const client = await connect(url, directory.service);
  onTestFinished(() => client.unbind());
  return client;
}

/** The second part of a load, which follows the reading of the groups. */
export function isLoadOfEntries({ operation, message }: Passage) {
  if (operation !== 'searchRequest' || !findControl(message.controls, ControlOid.pagedResults)) return false;
  return decodeSearchRequest(message).filter.type === 'present';
}

export const personLdif = (name: string, more = '') =>
  `dn: ${personDn(name)}\nobjectClass: inetOrgPerson\ncn: ${name}\nsn: ${name}\n${more}\n\n`;
export const staticLdif = (name: string, ...members: string[]) =>
  `dn: ${groupDn(name)}\nobjectClass: groupOfNames\ncn: ${name}\n${members.map((dn) => `member: ${dn}\n`).join('')}\n`;
export const dynamicLdif = (name: string, filter: string) =>
  `dn: ${groupDn(name)}\nobjectClass: groupOfURLs\ncn: ${name}\nmemberURL: ${peopleWhere(filter)}\n\n`;

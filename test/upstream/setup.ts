import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { ANY_ENTRY } from '../../src/ldap/filter/filter.ts';
import type { SearchRequest } from '../../src/ldap/wire/requests.ts';
import type { UpstreamOptions } from '../../src/upstream/options.ts';
import type { ServiceClient } from '../../src/upstream/service-client.ts';
import { Upstream } from '../../src/upstream/upstream.ts';
import { PEOPLE, type TestDirectory } from '../support/directory.ts';

export const silent = pino({ level: 'silent' });

/** Closes the thing when the present test ends. */
export function forThisTest<T extends { close(): unknown }>(thing: T): T {
  onTestFinished(async () => void (await thing.close()));
  return thing;
}

export function upstreamOf(directory: TestDirectory, options: Partial<UpstreamOptions> = {}) {
  const account = { bindDn: directory.service.dn, password: directory.service.password };
  const defaults = { url: [directory.url], startTls: false, connectTimeout: 20_000, requestTimeout: 60_000 };
  return forThisTest(new Upstream({ ...defaults, ...account, ...options }, silent));
}

export function manyPeople(count: number) {
  const person = (n: number) => `dn: uid=p${n},${PEOPLE}\nobjectClass: inetOrgPerson\nuid: p${n}\ncn: p${n}\nsn: p\n\n`;
  return Array.from({ length: count }, (_, n) => person(n)).join('');
}

export const ALL_PEOPLE: SearchRequest = { baseObject: PEOPLE, scope: 'one', filter: ANY_ENTRY, attributes: ['1.1'] };

export async function dnsFrom(client: ServiceClient, request: Partial<SearchRequest> = {}) {
  const dns: string[] = [];
  await client.search({ ...ALL_PEOPLE, ...request }, (entry) => void dns.push(entry.dn));
  return dns;
}

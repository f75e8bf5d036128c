import { once } from 'node:events';
import { connect } from 'node:net';
import { groupKinds } from '../groups/kinds/registry.ts';
import { type Channel, searchEntries } from '../ldap/channel.ts';
import { equality } from '../ldap/filter/filter.ts';
import { Connection } from '../upstream/connection.ts';
import type { Store } from './store.ts';

const GROUPS_TRIED = 20;
const MEMBERS_TRIED = 20;
const TIMEOUT = 60_000;

/** Entries of an export for which the printed commands have something to show. */
export interface Examples {
  readonly groupCount: number;
  readonly group?: string | undefined;
  /** Those that hold the group's members, which need not be the group's own. */
  readonly suffixes: readonly string[];
  readonly person?: string | undefined;
}

/** Asks the proxy at `url`, since only it knows who is in a dynamic or a nested group. */
export async function findExamples(store: Store, url: string): Promise<Examples> {
  const { schema } = store;
  const entries = [...store.entries.values()];
  const kinds = groupKinds();
  const groups = entries.filter((entry) => kinds.some((kind) => kind.isGroupDefinition(entry, schema)));
  const groupKeys = new Set(groups.map(({ key }) => key));
  const anyone = entries.find((entry) => schema.hasClass(entry, 'person') || schema.hasClass(entry, 'account'))?.dn;
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port), hostname.replace(/^\[|\]$/g, ''));
  await once(socket, 'connect');
  const proxy = new Connection(socket, url, TIMEOUT);
  try {
    for (const { dn: group } of groups.slice(0, GROUPS_TRIED)) {
      const members = await Promise.all(store.suffixes.map((suffix) => membersUnder(proxy, suffix, group)));
      const person = members.flat().find((dn) => !groupKeys.has(store.keyOf(dn)));
      const suffixes = store.suffixes.filter((_, index) => members[index]?.length);
      if (person) return { groupCount: groups.length, group, suffixes, person };
    }
    return { groupCount: groups.length, suffixes: [], person: anyone };
  } finally {
    proxy.close();
  }
}

async function membersUnder(proxy: Channel, baseObject: string, group: string): Promise<string[]> {
  const filter = equality('isMemberOf', group);
  const request = { baseObject, scope: 'sub', filter, attributes: ['1.1'], sizeLimit: MEMBERS_TRIED } as const;
  return (await searchEntries(proxy, request)).entries.map(({ dn }) => dn);
}

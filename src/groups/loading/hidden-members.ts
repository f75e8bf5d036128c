// A group whose members or URLs the service account may not read looks like an empty one. The directory tells them
// apart: `(!(member=*))` matches a group only if the attribute may be searched and has no values.

import { mapBounded } from '../../async/map-bounded.ts';
import { hasAttribute } from '../../ldap/entry.ts';
import { and, not, present } from '../../ldap/filter/filter.ts';
import { LdapError } from '../../ldap/result.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { DnId } from '../graph/dn-table.ts';
import type { Topology } from '../graph/topology.ts';
import type { Vertex } from '../graph/vertex.ts';
import type { DirectoryReader } from './directory-reader.ts';
import { keyed, matches, orRefusal } from './reading.ts';

/** With more groups than this to ask about, one search for all the empty ones comes first. */
const MAX_SINGLE_READS = 32;

/** By group, the attributes that define its members and are hidden from the service account. */
export async function hiddenMemberAttributes(
  topology: Topology,
  reader: DirectoryReader,
  vertices: readonly Vertex[],
): Promise<Map<DnId, string[]>> {
  const { capabilities, schema, memberAttributes, urlAttributes, declared } = topology.model;
  const hidden = new Map<DnId, string[]>();
  // Active Directory takes a hidden attribute for an absent one, and other servers may not know the filter.
  if (capabilities.product !== 'openldap' && capabilities.product !== '389ds') return hidden;
  // Equal lists are mostly one array, which rules out nearly all groups at once.
  const suspects = vertices.filter(({ group, definers }) => definers !== group.definingAttributes);
  for (const name of [...memberAttributes, ...urlAttributes].filter((each) => schema.attributeType(each))) {
    const isUrl = urlAttributes.includes(name);
    const cameWithout = ({ group, definers, key }: Vertex): boolean =>
      !definers.includes(name) && group.definingAttributes.includes(name) && !(isUrl && declared.has(key));
    const lacking = suspects.filter(cameWithout);
    const empty = lacking.length > MAX_SINGLE_READS ? await groupsWithout(name, topology, reader) : undefined;
    await mapBounded(
      lacking.filter(({ dnId }) => !empty?.has(dnId)),
      async ({ dnId, dn }) => {
        if (await isHidden(name, dn, reader)) hidden.set(dnId, [...(hidden.get(dnId) ?? []), name]);
      },
    );
  }
  return hidden;
}

async function groupsWithout(name: string, topology: Topology, reader: DirectoryReader): Promise<Set<DnId>> {
  const { model, dnTable } = topology;
  const found = new Set<DnId>();
  const collect = keyed(topology, (_, key) => void found.add(dnTable.find(key)));
  const filter = and([model.definitionFilter, not(present(name))]);
  for (const { dn } of model.bases.groups) {
    await orRefusal(reader.search({ baseObject: dn, scope: 'sub', filter, attributes: NO_ATTRIBUTES }, collect));
  }
  return found;
}

async function isHidden(name: string, dn: string, reader: DirectoryReader): Promise<boolean> {
  const isEmpty = (): Promise<boolean> => matches(reader, dn, not(present(name)));
  if (await isEmpty()) return false;
  // The group may only have changed since it was read.
  const entry = await orRefusal(reader.read(dn, [name]));
  return entry instanceof LdapError || (entry !== undefined && !hasAttribute(entry, name) && !(await isEmpty()));
}

import { searchEntries } from '../../ldap/channel.ts';
import { type DnKey, depthOf, firstRdn, parentDn, parentKey, ROOT_KEY } from '../../ldap/dn.ts';
import { equality, type Filter, or } from '../../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';

/** Beyond this many, bases are merged into those above them, to keep the file short. */
const MAX_BASES = 8;
const CONTAINER_NAMES = ['groups', 'group', 'roles'];
const CONTAINER = new RegExp(`^(ou|cn)=\\s*(${CONTAINER_NAMES.join('|')})\\s*$`, 'i');
const GROUP_CLASSES = [
  ...['groupOfNames', 'groupOfEntries', 'groupOfMembers', 'group', 'groupOfUniqueNames', 'posixGroup'],
  ...['groupOfURLs', 'ds-virtual-static-group'],
];

export interface GroupBases {
  /** Empty if nothing under the roots can be read. */
  readonly bases: readonly string[];
  readonly groups: number;
  /** Whether a limit cut the search short, so that there may be more groups elsewhere. */
  readonly isPartial: boolean;
}

/** Finds the narrowest bases that hold all groups, since whoever may write under a base can define a group. */
export async function findGroupBases(service: ServiceClient, roots: readonly string[]): Promise<GroupBases> {
  const { schema } = service.capabilities;
  const isGroup = or(GROUP_CLASSES.map((name) => equality('objectClass', name)));
  const found = { bases: [] as string[], groups: 0, isPartial: false };
  for (const root of roots) {
    const rootKey = schema.dnKey(root) ?? ROOT_KEY;
    const parents = new Set<string>();
    const isWhole = await eachDn(service, root, isGroup, (dn) => {
      found.groups++;
      parents.add(schema.dnKey(dn) === rootKey ? dn : parentDn(dn));
    });
    if (!isWhole) for (const dn of await namedContainers(service, root)) parents.add(dn);
    found.isPartial ||= !isWhole;
    found.bases.push(...covering([...parents], rootKey, schema));
  }
  return found.bases.length > 0 ? found : { ...found, bases: await basesWithoutGroups(service, roots) };
}

/** Where groups will probably be put: a container named for them, or else the first root that can be read. */
async function basesWithoutGroups(service: ServiceClient, roots: readonly string[]): Promise<string[]> {
  const { schema } = service.capabilities;
  for (const root of roots) {
    const containers = await namedContainers(service, root);
    if (containers.length > 0) return covering(containers, schema.dnKey(root) ?? ROOT_KEY, schema);
  }
  for (const root of roots) if (await service.read(root, NO_ATTRIBUTES)) return [root];
  return [];
}

async function namedContainers(service: ServiceClient, root: string): Promise<string[]> {
  const filter = or(CONTAINER_NAMES.flatMap((name) => [equality('ou', name), equality('cn', name)]));
  const dns: string[] = [];
  await eachDn(service, root, filter, (dn) => CONTAINER.test(firstRdn(dn)) && dns.push(dn));
  return dns;
}

/** False if a limit let only some of the entries through. */
async function eachDn(
  service: ServiceClient,
  root: string,
  filter: Filter,
  onDn: (dn: string) => unknown,
): Promise<boolean> {
  const request = { baseObject: root, scope: 'sub', filter, attributes: NO_ATTRIBUTES } as const;
  let count = 0;
  try {
    await service.search(request, ({ dn }) => {
      count++;
      onDn(dn);
    });
    return true;
  } catch (error) {
    const { sizeLimitExceeded, timeLimitExceeded, adminLimitExceeded } = ResultCode;
    const limits: readonly number[] = [sizeLimitExceeded, timeLimitExceeded, adminLimitExceeded];
    if (!(error instanceof LdapError) || !limits.includes(error.code)) throw error;
    // The service client withholds a batch that is cut short, and here a part is better than nothing.
    if (count === 0)
      for (const { dn } of (await searchEntries(service, { ...request, sizeLimit: 1000 })).entries) onDn(dn);
    return false;
  }
}

/** Few bases, none above the root or inside another, that hold all these containers. */
export function covering(containers: readonly string[], root: DnKey, schema: Schema): string[] {
  const depth = (dn: string): number => depthOf(schema.dnKey(dn) ?? root);
  let bases = outermost(
    containers.map((dn) => namedAncestor(dn, depth(dn) - depthOf(root))),
    schema,
  );
  while (bases.length > MAX_BASES) {
    const deepest = bases.reduce((most, dn) => Math.max(most, depth(dn)), 0);
    bases = outermost(
      bases.map((dn) => (depth(dn) === deepest ? parentDn(dn) : dn)),
      schema,
    );
  }
  return bases.sort();
}

/** Groups in ou=sales,ou=groups suggest that the next ones may be anywhere in ou=groups. */
function namedAncestor(dn: string, levels: number): string {
  let chosen = dn;
  for (let above = dn, left = levels; left > 0; above = parentDn(above), left--) {
    if (CONTAINER.test(firstRdn(above))) chosen = above;
  }
  return chosen;
}

function outermost(dns: readonly string[], schema: Schema): string[] {
  const byKey = new Map(dns.map((dn) => [schema.dnKey(dn) ?? ROOT_KEY, dn]));
  const isInside = (key: DnKey): boolean => {
    for (let above = parentKey(key); above !== undefined; above = parentKey(above)) if (byKey.has(above)) return true;
    return false;
  };
  return [...byKey].filter(([key]) => !isInside(key)).map(([, dn]) => dn);
}

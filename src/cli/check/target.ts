import type { Settings } from '../../config/settings.ts';
import { watchedBases } from '../../groups/loading/load.ts';
import type { Connection } from '../../upstream/connection.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { dirsrvFixes, openDjFixes } from './fixes/aci-servers.ts';
import { type ChangeRecord, type FixContext, type Fixes, NO_FIXES } from './fixes/fixes.ts';
import { openLdapFixes } from './fixes/openldap.ts';

/** The server that is being checked, once the service account has signed in to it. */
export interface Target extends FixContext {
  readonly fixes: Fixes;
  /** The subtrees that the proxy loads. */
  readonly bases: readonly string[];
}

export async function targetOf(
  settings: Settings,
  service: ServiceClient,
  anonymous: Connection | undefined,
  database: string | undefined,
): Promise<Target> {
  const { account: name, capabilities } = service;
  const account = name?.includes('=') && capabilities.schema.dnKey(name) !== undefined ? name : undefined;
  const context = { settings, service, account };
  const bases = watchedBases(settings.groups, capabilities);
  switch (capabilities.product) {
    case 'openldap':
      return { ...context, bases, fixes: await openLdapFixes(context, { database, anonymous }) };
    case '389ds':
      return { ...context, bases, fixes: await dirsrvFixes(context) };
    case 'opendj':
      return { ...context, bases, fixes: openDjFixes(context) };
    default:
      return { ...context, bases, fixes: NO_FIXES };
  }
}

/** One kind of change, for every database that the proxy loads from. */
export function forAllBases({ fixes, bases }: Target, kind: 'limits' | 'readRights' | 'changeFeed'): ChangeRecord[] {
  return [...new Set(bases.flatMap((base) => fixes[kind](base)))];
}

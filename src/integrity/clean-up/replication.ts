import type { DnKey } from '../../ldap/dn.ts';
import { textsOf } from '../../ldap/entry.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import type { Rules } from '../rules.ts';

const CONTEXT_CSN = 'contextCSN';

/** The last change that a server has from each provider, where it tells. OpenLDAP does, with the syncprov overlay. */
export async function replicationPosition(
  service: ServiceClient,
  rules: Rules,
  key: DnKey,
): Promise<string[] | undefined> {
  const context = rules.namingContextOf(key);
  if (!context || !rules.schema.isOpenLdap) return undefined;
  const entry = await service.read(context.dn, [CONTEXT_CSN]);
  const position = entry ? textsOf(entry, CONTEXT_CSN) : [];
  return position.length > 0 ? position : undefined;
}

/** A CSN reads `time#count#provider#modification`, and those of one provider sort as text. */
export function hasReached(position: readonly string[], goal: readonly string[]): boolean {
  const providerOf = (csn: string): string | undefined => csn.split('#')[2];
  return goal.every((wanted) => position.some((csn) => providerOf(csn) === providerOf(wanted) && csn >= wanted));
}

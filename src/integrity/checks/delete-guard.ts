import { covers } from '../../groups/bases.ts';
import { type DnKey, isWithin } from '../../ldap/dn.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { findEdits } from '../clean-up/edits.ts';
import { allReferrers, referrersTo, virtualGroups } from '../clean-up/referrers.ts';
import type { Rules } from '../rules.ts';
import type { Redirect } from '../values.ts';

export interface Doomed {
  readonly dn: string;
  readonly key: DnKey;
  readonly subtree: boolean;
}

/** Why the entry must not be deleted, if so. The reason names no entry, since the client may not see that one. */
export async function obstacleTo(service: ServiceClient, rules: Rules, doomed: Doomed): Promise<string | undefined> {
  const subject = doomed.subtree ? 'the subtree holds an entry that' : 'the entry';
  const mayBeGroup = doomed.subtree || covers(rules.groupBases, doomed.key);
  const targeting = mayBeGroup ? virtualGroups(rules, rules.groupBases) : [];
  if (isDeclaredTarget(rules, doomed) || (await isReferredTo(service, rules, doomed, targeting))) {
    return `${subject} is the target of a virtual static group; delete that group or change its target first`;
  }
  if (rules.options.onDelete !== 'refuse') return undefined;
  const referring = doomed.subtree ? allReferrers(rules) : referrersTo(rules, doomed.dn);
  if (!(await isReferredTo(service, rules, doomed, referring))) return undefined;
  return `${subject} is still referred to by ${rules.options.attributeType.join(' or ')}; remove the references first`;
}

function dies(key: DnKey | undefined, doomed: Doomed): boolean {
  return key !== undefined && (doomed.subtree ? isWithin(key, doomed.key) : key === doomed.key);
}

function isDeclaredTarget({ groups, schema }: Rules, doomed: Doomed): boolean {
  return groups.declared.some(
    ({ dn, target }) => target !== undefined && dies(schema.dnKey(target), doomed) && !dies(schema.dnKey(dn), doomed),
  );
}

/** References from entries that go with it do not count. */
async function isReferredTo(
  service: ServiceClient,
  rules: Rules,
  doomed: Doomed,
  searches: readonly SearchRequest[],
): Promise<boolean> {
  let isFound = false;
  const note: Redirect = ({ key }) => {
    isFound ||= dies(key, doomed);
    return undefined;
  };
  for (const search of searches) {
    await service.search(search, async (entry) => {
      if (!isFound && !dies(rules.schema.dnKey(entry.dn), doomed)) await findEdits(rules, entry, note);
    });
  }
  return isFound;
}

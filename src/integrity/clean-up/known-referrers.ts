import { mapBounded } from '../../async/map-bounded.ts';
import { searchEntries } from '../../ldap/channel.ts';
import { equality } from '../../ldap/filter/filter.ts';
import { ResultCode } from '../../ldap/result.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';
import { MEMBER_UID, type Rules } from '../rules.ts';
import { nameIn } from '../values.ts';
import type { CleanUp } from './redirects.ts';
import type { EditRule } from './reference-editor.ts';

/** For each attribute and base. The IDs go into the journal. */
const MAX_REFERRERS = 500;
const MAX_UIDS = 10;

/** An entry that referred to another just before that one was deleted or renamed. */
export interface KnownReferrer {
  readonly dn: string;
  readonly id: string;
  readonly type: string;
}

/**
 * Finds them by the directory's index, without reading their values. This misses a value with an optional UID, so
 * clean-up still searches for itself. Undefined if there are too many, or the directory cannot say.
 */
export async function findReferrers(
  service: ServiceClient,
  rules: Rules,
  dn: string,
  uids: readonly string[],
): Promise<KnownReferrer[] | undefined> {
  const { uniqueId, maintainsLinks } = rules.capabilities;
  if (!uniqueId || maintainsLinks || uids.length > MAX_UIDS) return undefined;
  const questions = [...rules.maintained]
    .flatMap((type) => (type === MEMBER_UID ? uids : [dn]).map((value) => ({ type, value })))
    .flatMap((term) => rules.bases.map((base) => ({ ...term, baseObject: base.dn })));
  const answers = await mapBounded(questions, async ({ type, value, baseObject }) => {
    const search = { baseObject, filter: equality(type, value), attributes: [uniqueId.attribute] };
    const request = { ...search, scope: 'sub', sizeLimit: MAX_REFERRERS } as const;
    const { entries, result } = await searchEntries(service, request, service.searchControls);
    if (result.code !== ResultCode.success && result.code !== ResultCode.noSuchObject) return [undefined];
    return entries.map((entry) => {
      const id = uniqueId.of(entry);
      return id === undefined ? undefined : { dn: entry.dn, id, type };
    });
  });
  const referrers = answers.flat();
  return referrers.every((each) => each !== undefined) ? referrers : undefined;
}

/** Where another entry has taken a DN or uid, a value in an entry that did not hold it before was written for that one. */
export function writtenLater(rules: Rules, { reuse }: CleanUp): EditRule['spares'] {
  if (!reuse) return undefined;
  const { schema, capabilities } = rules;
  return (entry, { attribute, value }) => {
    const type = schema.canonicalName(attribute.type);
    const id = capabilities.uniqueId?.of(entry);
    if (!rules.maintained.has(type) || id === undefined || reuse.earlierReferrers.includes(id)) return false;
    const { key, suffix } = nameIn(rules, type, value.toString());
    return key !== undefined && reuse.names.includes(key) && suffix === '';
  };
}

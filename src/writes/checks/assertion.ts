import type { Group } from '../../groups/kinds/group.ts';
import { IN_CHAIN } from '../../groups/member-of.ts';
import { type FilterItem, itemsOf } from '../../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { BerReader } from '../../ldap/wire/ber.ts';
import { type Control, ControlOid } from '../../ldap/wire/controls.ts';
import { readFilter } from '../../ldap/wire/filter-ber.ts';
import type { CheckContext } from './check-context.ts';

/**
 * Refuses an assertion (RFC 4528) that the directory would judge without the computed groups. The proxy does not judge
 * it either: its answer could be out of date by the time of the write, and an assertion is meant to be atomic.
 */
export async function refuseComputedAssertion(
  controls: readonly Control[],
  { model, options }: CheckContext,
  groupWritten: () => Promise<Group | undefined>,
): Promise<void> {
  const items = controls.filter(({ oid }) => oid === ControlOid.assertion).flatMap(itemsAsserted);
  const isOnMemberOf = (item: FilterItem): boolean => (model.memberOf.assertionOf(item)?.type ?? 'native') !== 'native';
  const nameOf = ({ attribute = '' }: FilterItem): string => model.schema.canonicalName(attribute);
  const onGroup = items.filter((item) => model.memberAttributeOf(nameOf(item)) || nameOf(item) === 'modifytimestamp');
  const group = onGroup.length > 0 ? await groupWritten() : undefined;
  const isComputedHere = (item: FilterItem): boolean => {
    if (!group || group.computedAttributes.length > 0) return group !== undefined;
    if (nameOf(item) === 'modifytimestamp') return options.nestedMemberValues;
    const isInChain = item.type === 'extensibleMatch' && item.matchingRule === IN_CHAIN;
    return options.nestedMemberFilter || isInChain;
  };
  const computed = items.find(isOnMemberOf) ?? onGroup.find(isComputedHere);
  if (!computed) return;
  throw new LdapError(
    ResultCode.unavailableCriticalExtension,
    `an assertion on a write cannot test ${nameOf(computed)}, which is computed`,
  );
}

/** A value that is no filter is the directory's to refuse. */
function itemsAsserted({ value }: Control): FilterItem[] {
  try {
    return value ? itemsOf(readFilter(new BerReader(value))) : [];
  } catch (error) {
    if (error instanceof LdapError) return [];
    throw error;
  }
}

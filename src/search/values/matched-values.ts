import { type FilterItem, itemsOf } from '../../ldap/filter/filter.ts';
import { type Control, ControlOid, controlFields, findControl } from '../../ldap/wire/controls.ts';
import { readFilter } from '../../ldap/wire/filter-ber.ts';

/** The items of the matched values control (RFC 3876). A value is returned only if one of them is TRUE for it. */
export function matchedValuesOf(controls: readonly Control[]): FilterItem[] | undefined {
  const control = findControl(controls, ControlOid.matchedValues);
  if (!control?.value) return undefined;
  return controlFields(control)
    .all((list) => readFilter(list))
    .flatMap((filter) => itemsOf(filter));
}

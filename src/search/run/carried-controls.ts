import { LdapError, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid } from '../../ldap/wire/controls.ts';

const APPLIED_ONCE: readonly string[] = [ControlOid.pagedResults, ControlOid.sortRequest];
/** These would act on each of the proxy's own requests, and not on the search as a whole. */
const INAPPLICABLE: readonly string[] = [
  ControlOid.virtualListView,
  ControlOid.assertion,
  ControlOid.attributeScopedQuery,
  ControlOid.extendedDn,
];

/** Those of a search's controls that go with each request made for it. */
export function carriedControls(controls: readonly Control[]): readonly Control[] {
  if (controls.length === 0) return controls;
  return controls.filter(({ oid }) => !APPLIED_ONCE.includes(oid) && !INAPPLICABLE.includes(oid));
}

export function requireApplicable(controls: readonly Control[]): void {
  const refused = controls.find(({ oid, critical }) => critical && INAPPLICABLE.includes(oid));
  if (!refused) return;
  const message = `the control ${refused.oid} cannot be applied to a search with computed terms`;
  throw new LdapError(ResultCode.unavailableCriticalExtension, message);
}

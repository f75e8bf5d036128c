import { anyReadableEntry } from '../../access/finder.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type Channel, searchEntries } from '../../ldap/channel.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { type Control, ControlOid } from '../../ldap/wire/controls.ts';
import { NO_ATTRIBUTES, type SearchRequest } from '../../ldap/wire/requests.ts';

/** The directory would apply these to each of the proxy's own requests, and not to the search as a whole. */
const NOT_CARRIED: readonly string[] = [
  ControlOid.pagedResults,
  ControlOid.sortRequest,
  ControlOid.virtualListView,
  ControlOid.assertion,
  ControlOid.attributeScopedQuery,
];

/** Those of a search's controls that go with each request made for it. */
export function carriedControls(controls: readonly Control[]): readonly Control[] {
  return controls.length === 0 ? controls : controls.filter(({ oid }) => !NOT_CARRIED.includes(oid));
}

/** Throws if a critical control is neither carried nor applied by the proxy. */
export function requireApplicable(controls: readonly Control[]): void {
  const isInapplicable = ({ oid, value }: Control): boolean =>
    oid === ControlOid.attributeScopedQuery || (oid === ControlOid.assertion && !value);
  const refused = controls.find((control) => control.critical && isInapplicable(control));
  if (!refused) return;
  const message = `the control ${refused.oid} cannot be applied to a search with computed terms`;
  throw new LdapError(ResultCode.unavailableCriticalExtension, message);
}

/** A search's assertion is about its base (RFC 4528), so one read of the base decides it. Throws if it fails. */
export async function requireAssertion(
  channel: Channel,
  { capabilities }: GroupGraph,
  request: SearchRequest,
  controls: readonly Control[],
): Promise<void> {
  const read = {
    ...request,
    scope: 'base',
    filter: anyReadableEntry(capabilities),
    attributes: NO_ATTRIBUTES,
  } as const;
  const sent = controls.filter(({ oid }) => oid === ControlOid.assertion || !NOT_CARRIED.includes(oid));
  const { result } = await searchEntries(channel, read, sent);
  if (result.code !== ResultCode.success) throw LdapError.from(result);
}

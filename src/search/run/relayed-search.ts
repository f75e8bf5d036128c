import { nameOfEntry } from '../../access/entry-name.ts';
import { Finder } from '../../access/finder.ts';
import type { GroupModel } from '../../groups/model.ts';
import { valuesOf } from '../../ldap/entry.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { decodeSearchRequest, encodeSearchRequest } from '../../ldap/wire/requests.ts';
import { decodeEntry, entryDnOf } from '../../ldap/wire/responses.ts';
import type { Decorator } from '../values/decorator.ts';
import type { MemberView } from '../values/member-view.ts';
import { carriedControls } from './carried-controls.ts';
import { Output } from './output.ts';

/** For a search whose entries all come from one request. */
export function outputOfRelayed(operation: ClientOperation, view: MemberView, decorator: Decorator): Output {
  return new Output(operation, view, decorator, () => {
    const fields = { ...decodeSearchRequest(operation.message), attributes: decorator.request.attributes };
    return new Finder(operation, view.graph, fields, carriedControls(decorator.controls));
  });
}

/** Forwards a search, as it came unless the decorator has changed it, and adds computed values to its entries. */
export async function relayWithValues(
  operation: ClientOperation,
  view: MemberView,
  decorator: Decorator,
  isChanged: boolean,
): Promise<void> {
  const output = outputOfRelayed(operation, view, decorator);
  const onResponse = (response: Message): void => {
    const name = response.tag === Op.searchResultEntry ? nameOfEntry(response, view.graph) : undefined;
    if (name) output.write(response, name);
    else operation.pass(response);
  };
  const done = await (isChanged
    ? operation.request(encodeSearchRequest(decorator.request), decorator.controls, onResponse)
    : operation.forward(onResponse));
  const flushing = output.flush();
  if (flushing) await flushing;
  operation.pass(done);
}

/** Forwards a search while there is no graph, up to the first group that needs one. */
export async function relayUntilComputed(
  operation: ClientOperation,
  model: GroupModel,
  isFlattened: boolean,
  unavailable: unknown,
): Promise<void> {
  const done = await operation.forward((response) => {
    if (response.tag === Op.searchResultEntry && mayBeComputed(response, model, isFlattened)) throw unavailable;
    operation.pass(response);
  });
  operation.pass(done);
}

function mayBeComputed(response: Message, model: GroupModel, isFlattened: boolean): boolean {
  const key = model.schema.dnKey(entryDnOf(response));
  if (key === undefined || !model.mayBeGroup(key)) return false;
  const entry = decodeEntry(response);
  const group = model.groupOf(entry, key)?.group;
  if (group) return isFlattened || group.computedAttributes.length > 0;
  // Without its object classes, any entry below a base may be a dynamic group.
  return valuesOf(entry, 'objectClass').length === 0 && !model.bases.groups.some((base) => base.key === key);
}

import { Finder } from '../../access/finder.ts';
import type { GroupModel } from '../../groups/model.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import type { Control } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import { encodeSearchRequest, type SearchRequest } from '../../ldap/wire/requests.ts';
import { decodeEntry, entryDnOf } from '../../ldap/wire/responses.ts';
import type { Decorator } from '../values/decorator.ts';
import type { MemberView } from '../values/member-view.ts';
import { carriedControls } from './carried-controls.ts';
import { Output } from './output.ts';

/** Forwards a search, as it came unless it `isChanged`, and adds computed values to its entries. */
export async function relayDecorated(
  operation: ClientOperation,
  request: SearchRequest,
  controls: readonly Control[],
  { graph, viewer }: MemberView,
  decorator: Decorator,
  isChanged: boolean,
): Promise<void> {
  const finder = (): Finder => new Finder(operation, graph.capabilities, request, carriedControls(controls));
  const output = new Output(operation, viewer, decorator, finder);
  const onResponse = (response: Message): void => {
    const key = keyOf(response, graph.model);
    if (key === undefined) operation.pass(response);
    else output.write(response, key);
  };
  const done = await (isChanged
    ? operation.request(encodeSearchRequest(request), controls, onResponse)
    : operation.forward(onResponse));
  const flushing = output.flush();
  if (flushing) await flushing;
  operation.pass(done);
}

/** Forwards a search for all user attributes while there is no graph, up to the first group that needs one. */
export async function relayUntilComputed(
  operation: ClientOperation,
  model: GroupModel,
  isFlattened: boolean,
  unavailable: unknown,
): Promise<void> {
  const done = await operation.forward((response) => {
    const key = keyOf(response, model);
    const group = key !== undefined && model.mayBeGroup(key) && model.groupOf(decodeEntry(response), key)?.group;
    if (group && (isFlattened || group.computedAttributes.length > 0)) throw unavailable;
    operation.pass(response);
  });
  operation.pass(done);
}

function keyOf(response: Message, { schema }: GroupModel): DnKey | undefined {
  return response.tag === Op.searchResultEntry ? schema.dnKey(entryDnOf(response)) : undefined;
}

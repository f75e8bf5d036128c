import type { GroupGraph } from '../groups/graph.ts';
import { NO_CONTROLS } from '../ldap/controls.ts';
import type { Entry } from '../ldap/entry.ts';
import type { Filter } from '../ldap/filter.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import { conditionOf } from './condition.ts';
import { Subject } from './literals.ts';
import { MemberView } from './member-view.ts';
import type { MemberOptions } from './options.ts';
import { filterOf, residualOf } from './residual.ts';
import { emptyKnowledge, Viewer } from './viewer.ts';

/** An entry's stored user attributes, for the library. Undefined if it is missing or fails the filter. */
export async function readAsService(
  service: ServiceClient,
  graph: GroupGraph,
  dn: string,
  filter: Filter,
  { nestedMemberFilter }: MemberOptions,
): Promise<Entry | undefined> {
  const knowledge = emptyKnowledge(undefined, () => undefined);
  const viewer = new Viewer({
    channel: service,
    controls: NO_CONTROLS,
    graph,
    knowledge,
    isTrusted: true,
    observer: undefined,
  });
  const subject = new Subject(graph, graph.names.find(graph.schema.dnKey(dn)));
  const view = new MemberView(graph, viewer);
  const residual = await viewer.surely(() => residualOf(conditionOf(filter, view, nestedMemberFilter), subject));
  return residual === false ? undefined : service.read(dn, ['*'], filterOf(residual));
}

import { emptyKnowledge, Viewer } from '../access/viewer.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { DnKey } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import type { Filter } from '../ldap/filter/filter.ts';
import { NO_CONTROLS } from '../ldap/wire/controls.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import type { MemberOptions } from './options.ts';
import { conditionOf } from './plan/condition.ts';
import { Subject } from './plan/literals.ts';
import { filterOf, residualOf } from './plan/residual.ts';
import { MemberView } from './values/member-view.ts';

/** An entry's stored user attributes, for the library. Undefined if it is missing or fails the filter. */
export async function readAsService(
  service: ServiceClient,
  graph: GroupGraph,
  dn: string,
  filter: Filter,
  options: MemberOptions,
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
  const subject = new Subject(graph, graph.dnTable.find(graph.schema.dnKey(dn)));
  // The library answers from the graph as it stands, and reads nothing into it.
  const graphs = {
    current: () => graph,
    identify: (_: GroupGraph, key: DnKey) => graph.dnTable.find(key),
    meet: async () => [],
    refresh: async () => {},
  };
  const view = new MemberView(graph, viewer, { options, graphs });
  const condition = await viewer.resolve(() => conditionOf(filter, view));
  const residual = await viewer.resolve(() => residualOf(condition, subject));
  return residual === false ? undefined : service.read(dn, ['*'], filterOf(residual));
}

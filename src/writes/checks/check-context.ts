import type { Viewer } from '../../access/viewer.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { GraphSource } from '../../groups/graph-source.ts';
import type { GroupModel } from '../../groups/model.ts';
import type { Channel } from '../../ldap/channel.ts';
import type { Control } from '../../ldap/wire/controls.ts';
import type { ServiceClient } from '../../upstream/service-client.ts';

export interface GroupCheckOptions {
  readonly nestedMemberFilter: boolean;
  readonly nestedMemberValues: boolean;
  readonly allowEmpty: boolean;
}

/** What the checks of one write have to go on. */
export interface CheckContext {
  readonly model: GroupModel;
  readonly graphs: GraphSource;
  readonly options: GroupCheckOptions;
  readonly placeholder: string;
  readonly writer: Writer;
  /** The write's proxied authorization, which reads on the writer's behalf must carry too. */
  readonly authorization: readonly Control[];
  service(): Promise<ServiceClient>;
}

/** The author of a write. */
export interface Writer {
  readonly channel: Channel;
  /** Undefined for the library, which sees everything. */
  viewerOf(graph: GroupGraph): Promise<Viewer | undefined>;
}

/** Those of the groups whose members the writer may know. */
export async function visibleTo(
  writer: Writer,
  graph: GroupGraph,
  groups: readonly Vertex[],
): Promise<readonly Vertex[]> {
  const viewer = groups.length > 0 ? await writer.viewerOf(graph) : undefined;
  return viewer ? viewer.resolve(() => viewer.visibleGroups(groups)) : groups;
}

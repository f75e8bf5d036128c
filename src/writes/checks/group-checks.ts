import type { Viewer } from '../../access/viewer.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { GraphSource } from '../../groups/graph-source.ts';
import type { GroupModel } from '../../groups/model.ts';
import type { Channel } from '../../ldap/channel.ts';
import type { Control } from '../../ldap/wire/controls.ts';
import type { WriteRequest } from '../../ldap/wire/requests.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import { groupChangeOf } from './group-change.ts';
import { GroupGuard, refuseMemberOf, type VisibleTo } from './guard.ts';
import { refuseNoOpAdd } from './request-checks.ts';

export interface GroupCheckOptions {
  readonly nestedMemberFilter: boolean;
  readonly nestedMemberValues: boolean;
  readonly allowRetrievingMembership: boolean;
  readonly allowEmpty: boolean;
}

export interface GroupChecksContext {
  readonly upstream: Upstream;
  readonly graphs: GraphSource;
  readonly model: () => GroupModel;
  readonly options: GroupCheckOptions;
  readonly placeholder: string;
}

/** The author of a write. */
export interface Writer {
  readonly channel: Channel;
  /** Undefined for the library, which sees everything. */
  viewerOf(graph: GroupGraph): Promise<Viewer | undefined>;
}

export interface CheckedWrite {
  /** What to send: the client's own request, or an amended copy. */
  readonly request: WriteRequest;
  /** Throws to refuse. It comes after the reference check, which answers for a hidden group as for a missing entry. */
  checkGroupsNamed(): Promise<void>;
  /** What to send instead, once, if the directory refuses `request` with this result code. */
  fallbackFor(code: number): WriteRequest | undefined;
}

/** The rules that groups add to a write. */
export class GroupChecks {
  readonly #context: GroupChecksContext;

  constructor(context: GroupChecksContext) {
    this.#context = context;
  }

  /** Throws an `LdapError` to refuse. */
  async check(request: WriteRequest, controls: readonly Control[], writer: Writer): Promise<CheckedWrite> {
    const { graphs, upstream, placeholder } = this.#context;
    const model = graphs.peek()?.model ?? this.#context.model();
    refuseNoOpAdd(request, controls, model.capabilities);
    refuseMemberOf(request, model);
    const change = await groupChangeOf(request, model, {
      known: (key) => graphs.peek()?.vertexAt(key)?.group,
      stored: async (dn) => (await upstream.service()).read(dn, model.definitionAttributes),
    });
    const guard = change && new GroupGuard(request, change, model);
    guard?.checkValues();
    const visibleTo: VisibleTo = async (graph, groups) => {
      const viewer = await writer.viewerOf(graph);
      return viewer ? viewer.resolve(() => viewer.visibleGroups(groups)) : groups;
    };
    return {
      request: guard?.withPlaceholder(placeholder) ?? request,
      checkGroupsNamed: async () => guard?.checkGroupsNamed(() => graphs.current(), visibleTo),
      fallbackFor: () => undefined,
    };
  }
}

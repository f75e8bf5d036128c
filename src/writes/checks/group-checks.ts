import type { GraphSource } from '../../groups/graph-source.ts';
import type { Group } from '../../groups/kinds/group.ts';
import type { GroupModel } from '../../groups/model.ts';
import { readEntryAt } from '../../ldap/channel.ts';
import type { Entry } from '../../ldap/entry.ts';
import { authorizationControls, type Control } from '../../ldap/wire/controls.ts';
import type { WriteRequest } from '../../ldap/wire/requests.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import { refuseComputedAssertion } from './assertion.ts';
import type { CheckContext, GroupCheckOptions, Writer } from './check-context.ts';
import { refuseCopiedMembers, withoutComputedMembers } from './computed-members.ts';
import { type GroupChange, groupChangesOf, type StoredGroups } from './group-change.ts';
import { checkNamedGroups, sourcesOf } from './named-groups.ts';
import { addWithPlaceholder, modifyWithPlaceholder, onlyAttempt, type WriteAttempts } from './placeholder.ts';
import { refuseMemberOf, refuseNoOpAdd } from './request-checks.ts';

export type { Writer };

export interface GroupChecksContext {
  readonly upstream: Upstream;
  readonly graphs: GraphSource;
  readonly model: () => GroupModel;
  readonly options: GroupCheckOptions;
  readonly placeholder: string;
}

/** Its `request` is the client's own, or an amended copy. */
export interface CheckedWrite extends WriteAttempts {
  /** Throws to refuse. It comes after the reference check, which answers for a hidden group as for a missing entry. */
  checkGroupsNamed(): Promise<void>;
}

/** The rules that groups add to a write. */
export class GroupChecks {
  readonly #context: GroupChecksContext;

  constructor(context: GroupChecksContext) {
    this.#context = context;
  }

  /** Throws an `LdapError` to refuse. */
  async check(sent: WriteRequest, controls: readonly Control[], writer: Writer): Promise<CheckedWrite> {
    const { graphs, upstream, options, placeholder } = this.#context;
    const model = graphs.peek()?.model ?? this.#context.model();
    const authorization = authorizationControls(controls);
    const context = { model, graphs, options, placeholder, writer, authorization, service: () => upstream.service() };
    const stored = storedGroups(context);

    refuseNoOpAdd(sent, controls, model.capabilities);
    refuseMemberOf(sent, model);
    await refuseComputedAssertion(controls, context, () => groupWritten(sent, model, stored));
    const changes = await groupChangesOf(sent, model, stored);
    const named = changes.map((change) => ({ key: change.key, sources: sourcesOf(change, model) }));
    const attempts = changes[0] ? await amended(sent, changes[0], context) : onlyAttempt(sent);
    // Computed values that were dropped name nothing.
    if (named[0] && attempts.request !== sent && sent.type === 'modify') {
      const [kept] = await groupChangesOf(attempts.request, model, stored);
      if (kept) named[0].sources = sourcesOf(kept, model);
    }
    return {
      ...attempts,
      async checkGroupsNamed(): Promise<void> {
        for (const { key, sources } of named) await checkNamedGroups(key, sources, context);
      },
    };
  }
}

async function amended(request: WriteRequest, change: GroupChange, context: CheckContext): Promise<WriteAttempts> {
  if (request.type === 'modify') {
    return modifyWithPlaceholder(await withoutComputedMembers(request, change, context), change, context);
  }
  if (request.type !== 'add') return onlyAttempt(request);
  await refuseCopiedMembers(request, change, context);
  return onlyAttempt(addWithPlaceholder(request, change, context));
}

async function groupWritten(
  request: WriteRequest,
  model: GroupModel,
  stored: StoredGroups,
): Promise<Group | undefined> {
  const key = model.schema.dnKey(request.dn);
  if (key === undefined || !model.mayBeGroup(key)) return undefined;
  const known = stored.known(key);
  if (known) return known;
  const entry = request.type === 'add' ? request : await stored.classesAt(request.dn);
  return entry && model.groupOf(entry, key)?.group;
}

function storedGroups({ model, graphs, writer, authorization, service }: CheckContext): StoredGroups {
  const attributes = model.definitionAttributes;
  return {
    known: (key) => graphs.peek()?.vertexAt(key)?.group,
    async classesAt(dn: string): Promise<Entry | undefined> {
      try {
        return await (await service()).read(dn, ['objectClass']);
      } catch (error) {
        const shown = await readEntryAt(writer.channel, dn, ['objectClass'], { controls: authorization });
        if (!shown?.attributes.length) throw error;
        return shown;
      }
    },
    definitionAt: async (dn) => (await service()).read(dn, attributes),
    async definitionsUnder(baseObject: string): Promise<Entry[]> {
      const found: Entry[] = [];
      const search = { baseObject, scope: 'sub', filter: model.definitionFilter, attributes } as const;
      await (await service()).search(search, (entry) => void found.push(entry));
      return found;
    },
  };
}

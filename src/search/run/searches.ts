import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import { decodeSearchRequest, type SearchRequest } from '../../ldap/wire/requests.ts';
import { conditionOf } from '../plan/condition.ts';
import { planOf } from '../plan/plan.ts';
import { Decorator } from '../values/decorator.ts';
import { MemberView } from '../values/member-view.ts';
import { ComputedSearch } from './computed-search.ts';
import { Cursors, hasOwnCookie } from './cursors.ts';
import { type LookupContext, Lookups } from './lookups.ts';
import { relayWithValues } from './relayed-search.ts';

/** Answers the searches that need the graph. */
export class Searches {
  readonly #context: LookupContext;
  readonly #lookups: Lookups;
  readonly #cursors: Cursors;

  /** `pagedSearches` is how many one connection may have open. */
  constructor(context: LookupContext, pagedSearches: number) {
    this.#context = context;
    this.#lookups = new Lookups(context, (operation, graph) => this.#plan(operation, graph));
    this.#cursors = new Cursors(pagedSearches);
  }

  answer(operation: ClientOperation, graph: GroupGraph): Promise<void> {
    return this.#lookups.answer(operation, graph) ?? this.#plan(operation, graph);
  }

  async #plan(operation: ClientOperation, graph: GroupGraph): Promise<void> {
    const { visibility, observer } = this.#context;
    const { message } = operation;
    const [asked, given] = [decodeSearchRequest(message), message.controls];
    const view = new MemberView(graph, await visibility.viewerOf(operation, given, graph), this.#context);
    const decorator = new Decorator(view, asked, given);
    const { request, controls } = decorator;
    const condition = await view.viewer.resolve(() => conditionOf(request.filter, view));
    this.#lookups.prepare(message, asked, view, decorator);
    const isAsWritten =
      typeof condition === 'object' && condition.type === 'real' && condition.filter === request.filter;
    if (isAsWritten && !hasOwnCookie(controls)) {
      return relayWithValues(operation, view, decorator, request !== asked || controls !== given);
    }
    const plan = planOf(condition, isNarrow(request, graph));
    observer?.planned(plan.kind);
    const cursors = this.#cursors;
    return new ComputedSearch({ operation, request, controls, view, condition, plan, decorator, cursors }).run();
  }
}

/** Whether the scope holds one entry, or cannot be told from its base. Either way, naming entries would not help. */
function isNarrow({ baseObject, scope }: SearchRequest, graph: GroupGraph): boolean {
  if (scope === 'base') return true;
  const key = graph.schema.dnKey(baseObject);
  if (key === undefined) return true;
  const dnId = graph.dnTable.find(key);
  return graph.topology.entries.has(dnId) && !graph.dnTable.hasChildren(dnId);
}

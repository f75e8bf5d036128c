import type { Logger } from 'pino';
import type { Visibility } from '../access/visibility.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { GraphSource } from '../groups/graph-source.ts';
import type { GroupModel } from '../groups/model.ts';
import type { ClientOperation, Handler } from '../ldap/operation.ts';
import { type Control, ControlOid, findControl } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { decodeSearchRequest, type SearchRequest } from '../ldap/wire/requests.ts';
import { compareHandler } from './compare.ts';
import { relayAmended, rootDseAmendments, subschemaAmendments } from './descriptions.ts';
import { HiddenGroupsWarning } from './hidden-groups-warning.ts';
import type { SearchObserver } from './observer.ts';
import type { SearchOptions } from './options.ts';
import { conditionOf } from './plan/condition.ts';
import { planOf } from './plan/plan.ts';
import { ComputedSearch } from './run/computed-search.ts';
import { Cursors, hasOwnCookie } from './run/cursors.ts';
import { relayDecorated, relayUntilComputed } from './run/relayed-search.ts';
import { refuseStoredValueControls } from './stored-value-controls.ts';
import { Triage } from './triage.ts';
import { Decorator } from './values/decorator.ts';
import { MemberView, type ViewContext } from './values/member-view.ts';

export interface ReadsContext {
  readonly options: SearchOptions;
  readonly graphs: GraphSource;
  /** The graph's own if there is one. */
  readonly model: () => GroupModel;
  readonly visibility: Visibility;
  readonly observer?: SearchObserver | undefined;
  readonly log?: Logger | undefined;
}

/** Searches and compares: which of them the proxy must answer, and how. */
export class Reads {
  readonly #context: ReadsContext & ViewContext;
  readonly #cursors: Cursors;
  #triage: Triage | undefined;

  constructor(context: ReadsContext) {
    this.#context = { ...context, hiddenGroupsWarning: context.log && new HiddenGroupsWarning(context.log) };
    this.#cursors = new Cursors(context.options.pagedSearches);
  }

  /** Undefined if the request is to be relayed. */
  handlerFor(request: Message): Handler | undefined {
    const { options, graphs } = this.#context;
    const graph = graphs.peek();
    const model = graph?.model ?? this.#context.model();
    const { controls } = request;
    if (this.#triage?.model !== model) this.#triage = new Triage(model, options, options.filterDepth);
    const need = request.tag === Op.searchRequest ? this.#triage.needOf(request, controls, graph) : undefined;
    if (findControl(controls, ControlOid.realAttributesOnly)) {
      return model.capabilities.controls.has(ControlOid.realAttributesOnly) ? undefined : relayStored;
    }
    if (controls.length > 0) refuseStoredValueControls(request, model, graph, options);
    switch (need) {
      case undefined:
        return compareHandler(request, model, this.#context, (operation, graph) =>
          this.#viewOf(operation, controls, graph),
        );
      case 'nothing':
        return undefined;
      case 'root-dse':
        return (operation) => relayAmended(operation, rootDseAmendments(options));
      case 'subschema':
        return (operation) => relayAmended(operation, subschemaAmendments(model));
      default:
        return (operation) => this.#search(operation, controls, model, need === 'groups-met');
    }
  }

  async #search(
    operation: ClientOperation,
    given: readonly Control[],
    model: GroupModel,
    mayGoWithout: boolean,
  ): Promise<void> {
    const { options, graphs, observer } = this.#context;
    let graph: GroupGraph;
    try {
      graph = graphs.current();
    } catch (unavailable) {
      if (!mayGoWithout) throw unavailable;
      return relayUntilComputed(operation, model, options.nestedMemberValues, unavailable);
    }
    const asked = decodeSearchRequest(operation.message);
    const view = await this.#viewOf(operation, given, graph);
    const decorator = new Decorator(view, asked, given);
    const { request, controls } = decorator;
    const condition = await view.viewer.resolve(() => conditionOf(request.filter, view));
    const isAsWritten =
      typeof condition === 'object' && condition.type === 'real' && condition.filter === request.filter;
    if (isAsWritten && !hasOwnCookie(controls)) {
      return relayDecorated(operation, request, controls, view, decorator, request !== asked || controls !== given);
    }
    const plan = planOf(condition, isNarrow(request, graph));
    observer?.planned(plan.kind);
    const cursors = this.#cursors;
    return new ComputedSearch({ operation, request, controls, view, condition, plan, decorator, cursors }).run();
  }

  async #viewOf(operation: ClientOperation, controls: readonly Control[], graph: GroupGraph): Promise<MemberView> {
    return new MemberView(graph, await this.#context.visibility.viewerOf(operation, controls, graph), this.#context);
  }
}

/** The directory does not know the real-attributes-only control, and has nothing else to give. */
async function relayStored(operation: ClientOperation): Promise<void> {
  const { message } = operation;
  const controls = message.controls.filter(({ oid }) => oid !== ControlOid.realAttributesOnly);
  operation.pass(await operation.request(message.operation, controls, (response) => operation.pass(response)));
}

/** Whether the scope holds one entry, or cannot be told from its base. Either way, naming entries would not help. */
function isNarrow({ baseObject, scope }: SearchRequest, graph: GroupGraph): boolean {
  if (scope === 'base') return true;
  const key = graph.schema.dnKey(baseObject);
  if (key === undefined) return true;
  const dnId = graph.dnTable.find(key);
  return graph.topology.entries.has(dnId) && !graph.dnTable.hasChildren(dnId);
}

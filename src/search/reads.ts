import type { Logger } from 'pino';
import type { Visibility } from '../access/visibility.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import type { GraphSource } from '../groups/graph-source.ts';
import type { GroupModel } from '../groups/model.ts';
import type { ClientOperation, Handler } from '../ldap/operation.ts';
import { type Control, ControlOid, findControl } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { compareHandler } from './compare.ts';
import { relayAmended, rootDseAmendments, subschemaAmendments } from './descriptions.ts';
import { HiddenGroupsWarning } from './hidden-groups-warning.ts';
import type { SearchObserver } from './observer.ts';
import type { SearchOptions } from './options.ts';
import { relayUntilComputed } from './run/relayed-search.ts';
import { Searches } from './run/searches.ts';
import { refuseStoredValueControls } from './stored-value-controls.ts';
import { Triage } from './triage.ts';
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
  readonly #searches: Searches;
  #triage: Triage | undefined;

  constructor(context: ReadsContext) {
    this.#context = { ...context, hiddenGroupsWarning: context.log && new HiddenGroupsWarning(context.log) };
    this.#searches = new Searches(this.#context, context.options.pagedSearches);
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
        return (operation) => this.#search(operation, model, need === 'groups-met');
    }
  }

  #search(operation: ClientOperation, model: GroupModel, mayGoWithout: boolean): Promise<void> {
    const { options, graphs } = this.#context;
    let graph: GroupGraph;
    try {
      graph = graphs.current();
    } catch (unavailable) {
      if (!mayGoWithout) throw unavailable;
      return relayUntilComputed(operation, model, options.nestedMemberValues, unavailable);
    }
    return this.#searches.answer(operation, graph);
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

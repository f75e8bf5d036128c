import { type EntryName, nameOfEntry } from '../../access/entry-name.ts';
import { anyReadableEntry, isCutShort } from '../../access/finder.ts';
import type { Visibility } from '../../access/visibility.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import { type Control, ControlOid } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import { resultCodeOf } from '../../ldap/wire/responses.ts';
import { SearchShape } from '../../ldap/wire/search-shape.ts';
import type { SearchObserver } from '../observer.ts';
import { filterOf } from '../plan/residual.ts';
import { Decorator } from '../values/decorator.ts';
import { MemberView, type ViewContext } from '../values/member-view.ts';
import type { Wanted } from '../values/wanted.ts';
import { isMatch } from './execution.ts';
import { GroupsLookup } from './groups-lookup.ts';
import { type Check, lookupPlanOf } from './lookup-plan.ts';
import type { Output } from './output.ts';
import { outputOfRelayed, relayWithValues } from './relayed-search.ts';
import { meet } from './unmet-entries.ts';

/** All that is the same for the searches of one shape. */
interface Prepared {
  readonly shape: SearchShape;
  /** The first of them. Its base and its variable values are of no further use. */
  readonly request: Required<SearchRequest>;
  readonly controls: readonly Control[];
  readonly wanted: Wanted;
  /** Undefined if the filter is all the directory's to answer. */
  readonly check: Check | undefined;
  readonly groupsLookup: GroupsLookup | undefined;
  /** How many searches are to be planned anew, after one that found too much. */
  skips: number;
}

const MAX_SHAPES = 16;
const MAX_REQUEST_BYTES = 2048;
/** Once there is no room, only one in so many new shapes is prepared, so that rare ones cost little. */
const ADMITTED_ONE_IN = 64;
const SKIPS_AFTER_OVERFLOW = 256;
/** In bytes, of one search's responses. */
const MAX_HELD = 4 * 1024 * 1024;

type PlanAnew = (operation: ClientOperation, graph: GroupGraph) => Promise<void>;

export interface LookupContext extends ViewContext {
  readonly visibility: Visibility;
  readonly observer?: SearchObserver | undefined;
}

/**
 * Applications repeat a few searches with other names in them: a person's groups, or a login check. Each such shape is
 * decoded and planned once. Entries are tested and decorated by the same code as in any search.
 */
export class Lookups {
  readonly #context: LookupContext;
  readonly #planAnew: PlanAnew;
  /** The most used come first. */
  readonly #prepared = new WeakMap<GroupGraph, Prepared[]>();
  #refused = 0;

  /** `planAnew` answers a search whose entries turn out not to be those of a lookup. */
  constructor(context: LookupContext, planAnew: PlanAnew) {
    this.#context = context;
    this.#planAnew = planAnew;
  }

  /** Undefined if the search has no shape that is prepared for this client. */
  answer(operation: ClientOperation, graph: GroupGraph): Promise<void> | undefined {
    const prepared = this.#find(operation.message, graph);
    const viewer = prepared && this.#context.visibility.knownViewerOf(operation, graph);
    if (!viewer) return undefined;
    const { check, groupsLookup } = prepared;
    if (prepared.skips > 0) {
      prepared.skips--;
      return undefined;
    }
    if (check && !viewer.isKnownToSeeAll(check.groups)) return undefined;
    const view = new MemberView(graph, viewer, this.#context);
    if (check) return this.#runCheck(operation, prepared, check, view);
    if (groupsLookup) return groupsLookup.run(operation, graph, viewer, () => outputOf(operation, prepared, view));
    return relayWithValues(operation, view, decoratorOf(prepared, view), false);
  }

  /** Remembers the shape of a search that has just been planned, if it is a lookup. `decorator` is that search's. */
  prepare(message: Message, request: Required<SearchRequest>, view: MemberView, decorator: Decorator): void {
    const { graph } = view;
    const { controls, wanted } = decorator;
    if (message.end - message.start > MAX_REQUEST_BYTES || decorator.request !== request) return;
    if (message.controls.some(({ oid }) => oid !== ControlOid.manageDsaIt)) return;
    const all = this.#prepared.get(graph) ?? [];
    this.#prepared.set(graph, all);
    if (all.some(({ shape }) => shape.matches(message))) return;
    if (all.length === MAX_SHAPES && ++this.#refused % ADMITTED_ONE_IN !== 0) return;
    const lookup = lookupPlanOf(request, view);
    if (!lookup) return;
    const { variables, check } = lookup;
    const filter = check && (filterOf(check.sent) ?? anyReadableEntry(graph.capabilities));
    const shape = new SearchShape(message, variables, filter && { ...request, filter, sizeLimit: check.mostEntries });
    const groupsLookup = check ? undefined : GroupsLookup.of(request, wanted);
    all[Math.min(all.length, MAX_SHAPES - 1)] = { shape, request, controls, wanted, check, groupsLookup, skips: 0 };
  }

  #find(message: Message, graph: GroupGraph): Prepared | undefined {
    const all = this.#prepared.get(graph) ?? [];
    for (let index = 0; index < all.length; index++) {
      const prepared = all[index] as Prepared;
      if (!prepared.shape.matches(message)) continue;
      if (prepared.check && prepared.check.version !== graph.version) return void all.splice(index, 1);
      if (index > 0) all.splice(index - 1, 2, prepared, all[index - 1] as Prepared);
      return prepared;
    }
    return undefined;
  }

  /** The few responses are held until the last, so that nothing has been sent if one of them cannot be decided. */
  async #runCheck(operation: ClientOperation, prepared: Prepared, check: Check, view: MemberView): Promise<void> {
    const { shape, request, controls, wanted } = prepared;
    const responses: Message[] = [];
    let size = 0;
    const done = await operation.request(shape.fill(operation.message), controls, (response) => {
      size += response.end - response.start;
      if (size <= MAX_HELD) responses.push(response);
    });
    if (isCutShort(resultCodeOf(done)) || size > MAX_HELD) {
      prepared.skips = SKIPS_AFTER_OVERFLOW;
      return this.#planAnew(operation, view.graph);
    }
    const matches: { entry: Message; name: EntryName }[] = [];
    for (const entry of responses) {
      if (entry.tag !== Op.searchResultEntry) continue;
      const name = nameOfEntry(entry, view.graph);
      const outcome = name && isMatch(view, check.condition, check.sent, name);
      if (!name || outcome === undefined) {
        // A group that is new to the graph may change the plan itself.
        if (name) await meet(view, [name]);
        return this.#planAnew(operation, view.graph);
      }
      if (outcome) matches.push({ entry, name });
    }
    const isOverLimit = request.sizeLimit > 0 && matches.length > request.sizeLimit;
    if (isOverLimit || check.version !== view.graph.version) return this.#planAnew(operation, view.graph);

    this.#context.observer?.planned(check.kind);
    const isAsStored = wanted.memberOf.size === 0 && !wanted.ofGroups;
    let output: Output | undefined;
    for (const { entry, name } of matches) {
      if (!isAsStored || operation.drained?.()) output ??= outputOf(operation, prepared, view);
      if (output) output.write(entry, name);
      else operation.pass(entry);
    }
    for (const response of responses) if (response.tag !== Op.searchResultEntry) operation.pass(response);
    const flushing = output?.flush();
    if (flushing) await flushing;
    operation.pass(done);
  }
}

function decoratorOf({ request, controls, wanted }: Prepared, view: MemberView): Decorator {
  return new Decorator(view, request, controls, wanted);
}

function outputOf(operation: ClientOperation, prepared: Prepared, view: MemberView): Output {
  return outputOfRelayed(operation, view, decoratorOf(prepared, view));
}

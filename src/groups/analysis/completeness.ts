import { leavesOf } from '../../ldap/filter/formula.ts';
import { causeInWords, type GroupFinding } from '../finding.ts';
import type { Depth } from '../graph/membership.ts';
import { innerOf, nextVertices, outerOf } from '../graph/nesting.ts';
import type { Topology } from '../graph/topology.ts';
import type { Vertex } from '../graph/vertex.ts';
import type { Combinations } from './combinations.ts';
import { definitionFaults, missingMemberBases, nestingFaults } from './faults.ts';

/** The members of a group to some depth. */
type Members = readonly [vertex: Vertex, depth: Depth];

/** Which groups have members that the proxy cannot know, and why. */
export class Completeness {
  /** All that are incomplete at `direct` are so at `nested` too. */
  readonly incomplete: Readonly<Record<Depth, Set<Vertex>>> = { direct: new Set(), nested: new Set() };
  readonly #topology: Topology;
  readonly #combinations: Combinations;
  readonly #ownCauses = new Map<Vertex, GroupFinding[]>();
  readonly #nestingCauses: Map<Vertex, GroupFinding[]>;

  /** `unsettled` are groups whose URLs select groups that in turn change what they select. */
  constructor(topology: Topology, combinations: Combinations, unsettled: Iterable<Vertex>) {
    this.#topology = topology;
    this.#combinations = combinations;
    for (const vertex of missingMemberBases(topology).length > 0 ? topology.vertices.values() : topology.fallible) {
      const causes = definitionFaults(topology, combinations.selfDependent, vertex).filter(isCause);
      if (causes.length > 0) this.#ownCauses.set(vertex, causes);
    }
    this.#nestingCauses = nestingFaults(topology);
    for (const vertex of unsettled) {
      this.#nestingCauses.set(vertex, [...(this.#nestingCauses.get(vertex) ?? []), unsettledFinding(vertex)]);
    }
    const pending: Members[] = [
      ...[...this.#ownCauses.keys()].map((vertex): Members => [vertex, 'direct']),
      ...[...this.#nestingCauses.keys()].map((vertex): Members => [vertex, 'nested']),
    ];
    for (const [vertex, depth] of pending) {
      if (this.incomplete[depth].has(vertex)) continue;
      this.incomplete[depth].add(vertex);
      for (const dependent of this.#dependentsOf(vertex, depth)) pending.push(dependent);
    }
  }

  /** The faults in what the group lists. */
  nestingCausesOf(vertex: Vertex): readonly GroupFinding[] {
    return this.#nestingCauses.get(vertex) ?? [];
  }

  /** The faults that make the group incomplete, its own first. */
  causesOf(top: Vertex, topDepth: Depth): GroupFinding[] {
    const causes: GroupFinding[] = [];
    const seen = { direct: new Set<Vertex>(), nested: new Set<Vertex>() };
    const pending: Members[] = [
      [top, 'direct'],
      [top, topDepth],
    ];
    for (const [vertex, depth] of pending) {
      if (seen[depth].has(vertex) || !this.incomplete[depth].has(vertex)) continue;
      seen[depth].add(vertex);
      for (const cause of (depth === 'direct' ? this.#ownCauses : this.#nestingCauses).get(vertex) ?? []) {
        causes.push(cause);
      }
      for (const source of this.#sourcesOf(vertex, depth)) pending.push(source);
    }
    return causes;
  }

  /** For each group that has no fault of its own, the incomplete group that it depends on. */
  *inherited(): Iterable<GroupFinding> {
    for (const vertex of this.incomplete.nested) {
      if (this.#ownCauses.has(vertex) || this.#nestingCauses.has(vertex)) continue;
      const sources = [...this.#sourcesOf(vertex, 'direct'), ...this.#sourcesOf(vertex, 'nested')];
      const dn = sources.find(([source, depth]) => source !== vertex && this.incomplete[depth].has(source))?.[0].dn;
      const message = `it depends on ${dn}, whose members are not all known`;
      yield { kind: 'incomplete', dn: vertex.dn, message, fix: `put right what is reported for ${dn}` };
    }
  }

  *#dependentsOf(vertex: Vertex, depth: Depth): Iterable<Members> {
    if (depth === 'direct') yield [vertex, 'nested'];
    for (const outer of nextVertices(this.#topology, vertex.dnId, outerOf)) {
      if (depth === 'nested' || outer.target) yield [outer, depth];
    }
    for (const tester of this.#combinations.testersOf(vertex.key)) {
      const isTested = [...this.#testsOf(tester)].some((test) => test[0] === vertex && test[1] === depth);
      if (isTested) yield [tester, 'direct'];
    }
  }

  *#sourcesOf(vertex: Vertex, depth: Depth): Iterable<Members> {
    if (depth === 'direct') yield* this.#testsOf(vertex);
    else yield [vertex, 'direct'];
    if (depth === 'direct' && !vertex.target) return;
    for (const inner of nextVertices(this.#topology, vertex.dnId, innerOf)) yield [inner, depth];
  }

  *#testsOf({ urls }: Vertex): Iterable<Members> {
    const { vertices, dnTable } = this.#topology;
    for (const leaf of urls.flatMap(({ condition }) => leavesOf(condition))) {
      const tested = leaf.type === 'group' && vertices.get(dnTable.find(leaf.key));
      if (tested) yield [tested, leaf.isDirect ? 'direct' : 'nested'];
    }
  }
}

function isCause({ kind }: GroupFinding): boolean {
  return causeInWords(kind) !== undefined;
}

function unsettledFinding({ dn }: Vertex): GroupFinding {
  const message = 'the groups that its URL selects change what that URL selects, so they are not nested';
  return { kind: 'bad-url', dn, message, fix: 'narrow the URL so that it selects no groups, or tests none' };
}

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { searchComponents } from '../../../src/groups/analysis/components.ts';
import { Relation } from '../../../src/groups/graph/relation.ts';

const ALL = [0, 1, 2, 3, 4, 5000];
const some = fc.constantFrom(...ALL);
const ascending = (numbers: number[]) => numbers.toSorted((a, b) => a - b);

test('a relation holds what a set of pairs would, seen from either side', () => {
  const step = fc.tuple(fc.boolean(), some, fc.array(some));
  const property = fc.property(fc.array(step, { maxLength: 40 }), (steps) => {
    const relation = new Relation();
    let pairs: [member: number, holder: number][] = [];
    for (const [byHolder, one, others] of steps) {
      if (byHolder) relation.setMembers(one, others);
      else relation.setHolders(one, others);
      pairs = pairs.filter((pair) => pair[byHolder ? 1 : 0] !== one);
      for (const other of new Set(others)) pairs.push(byHolder ? [other, one] : [one, other]);
    }
    expect(relation.size).toBe(pairs.length);
    for (const each of ALL) {
      expect(ascending(relation.membersOf(each))).toEqual(
        ascending(pairs.filter(([, h]) => h === each).map(([m]) => m)),
      );
      expect(ascending(relation.holdersOf(each))).toEqual(
        ascending(pairs.filter(([m]) => m === each).map(([, h]) => h)),
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a long list stays right as members come and go one by one', () => {
  const step = fc.tuple(fc.constantFrom('add', 'delete', 'delete', 'read'), fc.nat(90));
  const property = fc.property(fc.array(step, { minLength: 200, maxLength: 400 }), (steps) => {
    const relation = new Relation();
    const members = new Set(Array.from({ length: 80 }, (_, n) => n));
    relation.setMembers(1, [...members]);
    for (const [operation, member] of steps) {
      if (operation === 'read') {
        if (member < 5) expect(ascending(relation.membersOf(1))).toEqual(ascending([...members]));
        continue;
      }
      relation[operation](member, 1);
      members[operation](member);
      expect(relation.countOf(1)).toBe(members.size);
    }
    expect(ascending(relation.membersOf(1))).toEqual(ascending([...members]));
  });
  fc.assert(property, { seed: 3, numRuns: 50 });
});

test('the nodes on cycles are those that can reach themselves', () => {
  const property = fc.property(fc.array(fc.tuple(some, some), { maxLength: 10 }), (edges) => {
    const next = (node: string) => edges.filter(([from]) => `${from}` === node).map(([, to]) => `${to}`);
    const reachesItself = (node: string) => {
      const reached = new Set(next(node));
      for (const each of reached) for (const to of next(each)) reached.add(to);
      return reached.has(node);
    };
    expect(searchComponents(ALL.map(String), next).cycles.flat().sort()).toEqual(ALL.map(String).filter(reachesItself));
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

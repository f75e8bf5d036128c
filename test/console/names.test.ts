import fc from 'fast-check';
import { expect, test } from 'vitest';
import { folded, sortedByName } from '../../src/console/directory/names.ts';

const sorted = async (names: string[]) =>
  (await sortedByName(names.map((name) => ({ name, foldedName: folded(name) })))).map(({ name }) => name);

test('names are in order whatever their case and accents, and numbers by size', async () => {
  const names = ['Ann', 'ann 2', 'ANN 10', 'Émile', 'Eve', 'u1', 'u1b', 'u9', 'u10', 'u19', 'u100', 'Zoë'];
  await fc.assert(
    fc.asyncProperty(fc.shuffledSubarray(names, { minLength: names.length }), async (shuffled) => {
      expect(await sorted(shuffled)).toEqual(names);
    }),
    { seed: 1, numRuns: 20 },
  );
});

test('a list that is sorted in parts loses no name', async () => {
  const names = Array.from({ length: 5003 }, (_, index) => `u${index}`);
  expect(await sorted(names.map((_, index) => names[(index * 997) % names.length]))).toEqual(names);
});

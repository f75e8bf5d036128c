import fc from 'fast-check';

/** Cases for each property. `FUZZ_RUNS=100000 FUZZ_SEED=7 npm run fuzz` tries more, and others. */
export const RUNS = Number(process.env.FUZZ_RUNS ?? 1000);
export const SEED = Number(process.env.FUZZ_SEED ?? 1);

export function forAll<T>(arbitrary: fc.Arbitrary<T>, check: (value: T) => void) {
  fc.assert(
    fc.property(arbitrary, (value) => void check(value)),
    { numRuns: RUNS, seed: SEED },
  );
}

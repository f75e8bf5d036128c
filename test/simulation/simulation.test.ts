import { test } from 'vitest';
import { simulate } from './simulation.ts';

// `npm run simulate` is the long run.
test.concurrent.for([
  { seed: 1, layout: 'single', updateInterval: '0s', faults: 4 },
  { seed: 2, layout: 'single', updateInterval: '300ms', faults: 4 },
] as const)(
  'no reference dangles, is lost or is gained: $layout, update-interval $updateInterval',
  // Each wait has its own limit and reports the history, so this one must not end a slow run first.
  { timeout: 600_000 },
  async (plan, { expect }) => {
    const { faults, writes } = await simulate(plan);
    expect(new Set(faults).size).toBe(plan.faults);
    expect(writes).toBeGreaterThan(12);
  },
);

// The long simulation: npm run simulate -- [--faults 1000] [--seed 1] [--layout single] [--parallel 4]
import { parseArgs } from 'node:util';
import { type Outcome, type Plan, simulate } from './simulation.ts';
import { LAYOUTS, type Layout } from './site.ts';

const FAULTS_PER_RUN = 20;
const UPDATE_INTERVALS = ['0s', '1s'];

export async function main() {
  const { values } = parseArgs({
    options: {
      faults: { type: 'string', default: '1000' },
      seed: { type: 'string', default: '1' },
      layout: { type: 'string', multiple: true, default: ['single', ...LAYOUTS] },
      parallel: { type: 'string', default: '4' },
    },
  });
  const [faults, firstSeed, parallel] = [values.faults, values.seed, values.parallel].map(Number);
  const layouts = values.layout as Layout[];
  if (
    ![faults, firstSeed, parallel].every((n) => Number.isInteger(n) && n > 0) ||
    layouts.some((each) => !LAYOUTS.includes(each))
  ) {
    throw new Error(
      `--faults, --seed and --parallel take a positive whole number, and --layout one of ${LAYOUTS.join(', ')}`,
    );
  }

  /** The seed alone decides a run's layout and interval, so `--seed N --faults 20` repeats it. */
  const plans = Array.from({ length: Math.ceil(faults / FAULTS_PER_RUN) }, (_, n): Plan => {
    const seed = firstSeed + n;
    const layout = layouts[Math.floor(seed / 2) % layouts.length];
    return { seed, layout, updateInterval: UPDATE_INTERVALS[seed % 2], faults: FAULTS_PER_RUN };
  });

  const passed: Outcome[] = [];
  const failedSeeds: number[] = [];
  const waiting = plans.values();
  await Promise.all(
    Array.from({ length: parallel }, async () => {
      for (const plan of waiting) {
        try {
          passed.push(await simulate(plan));
          console.log(`passed ${JSON.stringify(plan)}`);
        } catch (error) {
          failedSeeds.push(plan.seed);
          console.log(`FAILED ${error.message}\n`);
        }
      }
    }),
  );

  const survived = passed.flatMap((outcome) => outcome.faults);
  const sum = (name: 'writes' | 'lostAnswers') => passed.reduce((total, outcome) => total + outcome[name], 0);
  console.log(`\n${passed.length} of ${plans.length} runs passed, of seeds ${firstSeed} to ${plans.at(-1)!.seed}.`);
  console.log(`They had ${sum('writes')} writes, ${sum('lostAnswers')} lost answers and ${survived.length} faults:`);
  for (const kind of new Set(survived)) console.log(`  ${survived.filter((each) => each === kind).length} × ${kind}`);
  if (failedSeeds.length > 0) console.log(`Failed seeds: ${failedSeeds.join(', ')}`);
  process.exitCode = failedSeeds.length > 0 ? 1 : 0;
}

import { InvalidArgumentError } from 'commander';
import { undisturbed } from './steal.ts';

export function median(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median of the rounds' own ratios, so that a slow spell of the machine weighs on both sides. */
export const medianRatio = (values: number[], bases: number[]) =>
  median(values.map((value, round) => value / bases[round]));

/** Measures each contender once in every round, starting each round with the next. Returns the figures of each. */
export async function interleave<T>(rounds: number, contenders: (() => Promise<T>)[]) {
  const figures = contenders.map((): T[] => []);
  for (let round = 0; round < rounds; round++) {
    for (let step = 0; step < contenders.length; step++) {
      const index = (round + step) % contenders.length;
      figures[index].push(await undisturbed(contenders[index]));
    }
  }
  return figures;
}

export async function millisecondsOf(work: () => Promise<unknown>) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export const format = (value: number) =>
  value.toLocaleString('en-US', Math.abs(value) >= 10 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 2 });

/** Parses a command-line number. */
export const atLeast = (least: number) => (text: string) => {
  const value = Number(text.replace(/[,_]/g, ''));
  if (!(value >= least && Number.isFinite(value))) throw new InvalidArgumentError(`Give a number from ${least} up.`);
  if (Number.isInteger(least) && !Number.isInteger(value)) throw new InvalidArgumentError('Give a whole number.');
  return value;
};

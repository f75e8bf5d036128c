// The host of a virtual machine can take the processor away for a while. Linux counts that time as stolen.

import { readFileSync } from 'node:fs';

const STEAL_COLUMN = 7;
const TOLERATED_SHARE = 0.03;
/** Time is counted in ticks of 10 ms, so that a single one says little about a short measurement. */
const TOLERATED_TICKS = 1;
const MOST_TRIES = 6;

function ticks() {
  const [line] = readFileSync('/proc/stat', 'utf8').split('\n', 1);
  const columns = line
    .split(/\s+/)
    .slice(1, STEAL_COLUMN + 2)
    .map(Number);
  return { stolen: columns[STEAL_COLUMN], all: columns.reduce((sum, each) => sum + each) };
}

/** The function that it returns tells how much has been stolen since. */
export function watchSteal() {
  const before = ticks();
  return () => {
    const now = ticks();
    const stolen = now.stolen - before.stolen;
    return { ticks: stolen, share: stolen / Math.max(1, now.all - before.all) };
  };
}

/** Measures again while the host gets in the way, and keeps the least disturbed try. The figure itself has no say. */
export async function undisturbed<T>(measure: () => Promise<T>) {
  const tries: { figure: T; share: number }[] = [];
  while (tries.length < MOST_TRIES) {
    const stolen = watchSteal();
    const figure = await measure();
    const { ticks, share } = stolen();
    if (ticks <= TOLERATED_TICKS || share <= TOLERATED_SHARE) return figure;
    tries.push({ figure, share });
  }
  return tries.toSorted((a, b) => a.share - b.share)[0].figure;
}

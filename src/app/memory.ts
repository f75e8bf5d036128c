// By default V8 trades memory for fewer collections: a load leaves about 60 MB resident that holds nothing. These
// settings affect the whole process, so they are for the serve command and not for the library.

import { setFlagsFromString } from 'node:v8';
import { onBulkReads } from '../groups/loading/bulk-reads.ts';

/** How far the old generation may outgrow its live objects before it is collected. V8 allows up to 300. */
const HEAP_GROWING_PERCENT = 20;
const DEFAULT_GROWTH_FACTOR = 2;

/** To be called before other modules are imported, since importing them already makes the heap grow. */
export function keepHeapSmall(): void {
  setUnlessGiven('heap-growing-percent', HEAP_GROWING_PERCENT);
  setUnlessGiven('semi-space-growth-factor', 1);
  // V8 can take the objects of searches under way for long-lived. They then fill the old generation twice a second.
  setUnlessGiven('allocation-site-pretenuring', false);
  // The young generation grows as far as the traffic needs. A load or a verification would take it to its limit.
  onBulkReads((isUnderWay) => setUnlessGiven('semi-space-growth-factor', isUnderWay ? 1 : DEFAULT_GROWTH_FACTOR));
}

function setUnlessGiven(flag: string, value: number | false): void {
  const isGiven = process.execArgv.some((argument) => argument.replaceAll('_', '-').startsWith(`--${flag}`));
  if (!isGiven) setFlagsFromString(value === false ? `--no-${flag}` : `--${flag}=${value}`);
}

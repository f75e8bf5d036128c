import { setFlagsFromString } from 'node:v8';

/**
 * Keeps V8's young generation at its present size until `work` settles. A load makes V8 grow it to its limit, and
 * those megabytes would stay resident in a proxy whose traffic never needs them. It affects the whole process, so it is
 * for commands and not for the library.
 */
export async function withSmallYoungGeneration(work: Promise<unknown>): Promise<void> {
  setFlagsFromString('--semi-space-growth-factor=1');
  await work.catch(() => {});
  setFlagsFromString('--semi-space-growth-factor=2');
}

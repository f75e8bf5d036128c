import { setImmediate as nextTurn } from 'node:timers/promises';
import { LdapError, ResultCode } from '../ldap/result.ts';

/** Below the number of requests that OpenLDAP lets one connection have pending. */
const PARALLEL_REQUESTS = 32;
const VALUES_PER_SLICE = 2000;

export function busy(reason: string): LdapError {
  return new LdapError(ResultCode.busy, reason);
}

/** Whether the work settles by the deadline, a `performance.now()` time. The work goes on either way. */
export function settlesBy(deadline: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(0, deadline - performance.now()), false);
    const settled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}

/** Maps in order, with a bounded number under way. Starts no more after a failure. */
export async function mapBounded<T, R>(items: readonly T[], map: (item: T) => Promise<R>): Promise<R[]> {
  const results = new Array<R>(items.length);
  let next = 0;
  const work = async (): Promise<void> => {
    try {
      while (next < items.length) {
        const index = next++;
        results[index] = await map(items[index] as T);
      }
    } catch (error) {
      next = items.length;
      throw error;
    }
  };
  await Promise.all(Array.from({ length: Math.min(PARALLEL_REQUESTS, items.length) }, work));
  return results;
}

/** Lets other clients be served in the course of a long list. */
export async function forEachValue(
  values: readonly Buffer[],
  visit: (value: Buffer, index: number) => void,
): Promise<void> {
  for (const [index, value] of values.entries()) {
    if (index > 0 && index % VALUES_PER_SLICE === 0) await nextTurn();
    visit(value, index);
  }
}

/** The pause before another look, in milliseconds: it doubles from a quarter of a second up to `longest`. */
export function backOff(attempts: number, longest: number): number {
  return Math.min(250 * 2 ** attempts, longest);
}

import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { DnLocks } from '../../src/integrity/dn-locks.ts';

let locks: DnLocks;
let started: string[];

beforeEach(() => {
  vi.useFakeTimers();
  locks = new DnLocks();
  started = [];
});
afterEach(() => vi.useRealTimers());

/** A write that waits on its client until the returned function is called. */
function write(name: string, { moves = [], uses = [] }: { moves?; uses? }) {
  let answer = () => {};
  const answered = new Promise<void>((resolve) => {
    answer = resolve;
  });
  locks
    .acquire({ moves, uses })
    .then((lock) => {
      started.push(name);
      return lock.waitForClient(answered).finally(() => lock.release());
    })
    .catch((error) => started.push(`${name} got ${error.code}`));
  return () => {
    answer();
    return vi.advanceTimersByTimeAsync(0);
  };
}

test('a move excludes what is at, above or beneath it, in order of arrival', async () => {
  const use = write('use', { uses: ['cn=a,ou=x'] });
  write('shared use', { uses: ['cn=a,ou=x'] })();
  const parent = write('move parent', { moves: ['ou=x'] });
  const child = write('move child', { moves: ['cn=b,ou=x'] });
  write('use child', { uses: ['cn=b,ou=x'] });
  write('elsewhere', { moves: ['ou=y'], uses: [''] });
  await vi.advanceTimersByTimeAsync(0);
  expect(started.splice(0)).toEqual(['use', 'shared use', 'elsewhere']);
  await use();
  expect(started.splice(0)).toEqual(['move parent']);
  await parent();
  expect(started.splice(0)).toEqual(['move child']);
  await child();
  expect(started).toEqual(['use child']);
});

test('a queue of stalled clients holds others up for about ten seconds, and only so many may queue', async () => {
  for (let count = 0; count < 100; count++) write('stalled', { moves: ['ou=x'] });
  write('one too many', { moves: ['ou=x'] });
  write('honest', { uses: ['cn=a,ou=x'] });
  await vi.advanceTimersByTimeAsync(4900);
  expect(started).toEqual(['stalled', 'one too many got 51']);
  await vi.advanceTimersByTimeAsync(6000);
  expect(started.at(-1)).toBe('honest');
});

test('a write that cannot get its lock is refused as busy', async () => {
  void locks.acquire({ moves: ['ou=x'], uses: [] } as never);
  write('late', { uses: ['ou=x'] });
  await vi.advanceTimersByTimeAsync(30_000);
  expect(started).toEqual(['late got 51']);
});

test('DNs too deep to index whole still conflict', async () => {
  const deep = `${'ou=d,'.repeat(10_000)}ou=x`;
  const move = write('move', { moves: [deep] });
  write('use', { uses: [`cn=a,${deep}`] });
  await vi.advanceTimersByTimeAsync(0);
  expect(started).toEqual(['move']);
  await move();
  expect(started).toEqual(['move', 'use']);
});

test('a write that uses thousands of DNs conflicts with every move, and with no other use', async () => {
  const move = write('move', { moves: ['ou=y'] });
  const wide = write('wide', { uses: Array.from({ length: 5000 }, (_, index) => `cn=${index},ou=x`) });
  write('use', { uses: ['cn=1,ou=x'] })();
  write('later move', { moves: ['cn=4999,ou=x'] });
  await vi.advanceTimersByTimeAsync(0);
  expect(started.splice(0)).toEqual(['move', 'use']);
  await move();
  expect(started.splice(0)).toEqual(['wide']);
  await wide();
  expect(started).toEqual(['later move']);
});

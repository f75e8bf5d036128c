import { expect, onTestFinished, test } from 'vitest';
import { change, resultOf, valuesOf, withClient } from '../../support/client.ts';
import { PEOPLE } from '../../support/directory.ts';
import { startReplicas } from '../../support/servers/replicas.ts';

const read = ({ url, service }) => withClient(url, service, (c) => valuesOf(c, PEOPLE, 'description'));
const write = ({ url, service }, value) =>
  withClient(url, service, (c) => resultOf(c.modify(PEOPLE, change('add', 'description', value))));

test.for([
  ['provider', 0],
  ['consumer', 53],
  ['referring-consumer', 10],
  ['chaining-consumer', 0],
] as const)('a %s lags while its link is held, and answers a write with %i', async ([role, code]) => {
  const { first, second, toSecond, inSync, close } = await startReplicas({ role });
  onTestFinished(close);
  toSecond.hold('toClient');
  expect(await write(first, 'a')).toBe(0);
  expect(await read(second)).toEqual([]);
  toSecond.release();
  await inSync();
  expect(await write(second, 'b')).toBe(code);
  await inSync();
  for (const server of [first, second]) expect(await read(server)).toEqual(code === 0 ? ['a', 'b'] : ['a']);
});

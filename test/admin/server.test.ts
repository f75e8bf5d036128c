import { afterAll, beforeAll, expect, test } from 'vitest';
import { Metrics } from '../../src/admin/metrics.ts';
import { AdminServer } from '../../src/admin/server.ts';

let readiness;
let url;
const server = new AdminServer({ host: '127.0.0.1', port: 0 }, new Metrics(), () => readiness());

beforeAll(async () => {
  url = await server.listen();
});
afterAll(() => server.close());

async function get(path, method = 'GET') {
  const response = await fetch(url + path, { method });
  return [response.status, await response.text()];
}

test('/readyz follows readiness and gives the reason, while /livez ignores it', async () => {
  readiness = () => ({ ready: false, reason: 'still loading' });
  expect(await get('/readyz')).toEqual([503, 'still loading\n']);
  expect(await get('/livez')).toEqual([200, 'alive\n']);
  readiness = () => ({ ready: true });
  expect(await get('/readyz?verbose')).toEqual([200, 'ready\n']);
  expect(await get('/readyz', 'HEAD')).toEqual([200, '']);
});

test('/metrics is in the text format', async () => {
  const response = await fetch(`${url}/metrics`);
  expect(response.headers.get('content-type')).toContain('version=0.0.4');
  expect(await response.text()).toMatch(/^ldap_proxy_connections 0$/m);
});

test('other paths, other methods and failures get an error', async () => {
  expect((await get('/'))[0]).toBe(404);
  expect((await get('/livez', 'POST'))[0]).toBe(405);
  readiness = () => {
    throw new Error('broken');
  };
  expect(await get('/readyz')).toEqual([500, 'broken\n']);
});

test('a port in use names the setting, and closing is still safe', async () => {
  const second = new AdminServer({ host: '127.0.0.1', port: Number(new URL(url).port) }, new Metrics(), readiness);
  await expect(second.listen()).rejects.toThrow(/^admin.listen: .*EADDRINUSE/);
  await second.close();
});

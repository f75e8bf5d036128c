import { expect, test } from 'vitest';
import { ensurePackages } from '../../support/packages.ts';
import { run } from '../../support/processes.ts';

test('systemd accepts the unit', async () => {
  await ensurePackages('systemd');
  const { code, stderr } = await run('systemd-analyze', ['verify', 'deploy/systemd/ldap-group-proxy.service']);
  // It only warns of a key that it does not know.
  expect(stderr).not.toContain('ldap-group-proxy');
  expect(code).toBe(0);
});

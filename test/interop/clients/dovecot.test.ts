import { chmodSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { unpackPackages } from '../../support/packages.ts';
import { freePort, isListening } from '../../support/ports.ts';
import { scratchFolder, startDaemon } from '../../support/processes.ts';
import { admittedBy, MEMBERS, passwordOf, useCompany } from './company.ts';
import { recipe } from './recipes.ts';

const company = useCompany();
let dovecot;
beforeAll(async () => {
  dovecot = await unpackPackages('dovecot-core', 'dovecot-ldap');
});

/** Runs only Dovecot's authentication service, which its IMAP and POP3 servers and Postfix all ask. */
async function startDovecot(url) {
  const scratch = scratchFolder('dovecot');
  const port = await freePort();
  const { dn, password } = company.directory.service;
  const account = recipe('Dovecot', url)
    .replace(/^dn = .*/m, `dn = ${dn}`)
    .replace(/^dnpass = .*/m, `dnpass = ${password}`);
  writeFileSync(join(scratch.path, 'ldap.conf'), account);
  writeFileSync(
    join(scratch.path, 'dovecot.conf'),
    `base_dir = ${scratch.path}/run
state_dir = ${scratch.path}/state
log_path = ${scratch.path}/log
import_environment = LD_LIBRARY_PATH
default_internal_user = daemon
default_internal_group = daemon
default_login_user = nobody
protocols = none
listen = 127.0.0.1
ssl = no
auth_failure_delay = 0
passdb {
  driver = ldap
  args = ${scratch.path}/ldap.conf
}
service auth {
  inet_listener {
    port = ${port}
  }
}
`,
  );
  chmodSync(scratch.path, 0o755);
  // Its programs and modules have fixed paths, which a private mount namespace provides.
  const script = 'mount -t overlay overlay -o "lowerdir=$0/usr:/usr" /usr && exec /usr/sbin/dovecot -F -c "$1"';
  const args = [
    '--mount',
    '--propagation',
    'private',
    'sh',
    '-c',
    script,
    dovecot.root,
    join(scratch.path, 'dovecot.conf'),
  ];
  const daemon = await startDaemon('unshare', args, () => isListening(port), { env: dovecot.env });
  onTestFinished(async () => {
    await daemon.stop();
    scratch.remove();
  });
  return (uid, password = passwordOf(uid)) => logIn(port, uid, password);
}

async function logIn(port, uid, password) {
  const socket = connect(port, '127.0.0.1');
  const plain = Buffer.from(`\0${uid}\0${password}`).toString('base64');
  socket.write(`VERSION\t1\t1\nCPID\t${process.pid}\nAUTH\t1\tPLAIN\tservice=imap\tno-penalty\tresp=${plain}\n`);
  for await (const line of createInterface(socket)) {
    if (!/^(OK|FAIL)\t/.test(line)) continue;
    socket.destroy();
    expect(line).not.toContain('temp');
    return line.startsWith('OK');
  }
  throw new Error('Dovecot closed the connection');
}

test('without the proxy, nobody has memberOf', async () => {
  expect(await admittedBy(await startDovecot(company.directory.url))).toEqual([]);
});

test("members log in, on one connection that alternates between their binds and Dovecot's", async () => {
  const logsIn = await startDovecot(await company.proxy());
  expect(await admittedBy(logsIn)).toEqual(MEMBERS);
  expect(await logsIn('nested', 'wrong')).toBe(false);
  expect(await admittedBy(logsIn)).toEqual(MEMBERS);
});

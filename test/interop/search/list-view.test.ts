import { afterAll, beforeAll } from 'vitest';
import { BY_OFFSET, BY_VALUE, LIST_VIEW_LDIF, testListViews } from '../../search/run/list-view-cases.ts';
import type { TestDirectory } from '../../support/directory.ts';
import { startTestProxy, type TestProxy } from '../../support/proxy.ts';
import { startDirsrv } from '../../support/servers/dirsrv.ts';

let directory: TestDirectory;
let proxy: TestProxy;

beforeAll(async () => {
  directory = await startDirsrv({ ldif: LIST_VIEW_LDIF });
  proxy = await startTestProxy(directory);
});

afterAll(async () => {
  await proxy?.close();
  await directory?.close();
});

const site = async () => ({ directory, url: proxy.url });

testListViews(['sn'], [...BY_OFFSET, ...BY_VALUE], site);
// In reverse order, 389 DS puts a value that no entry has one place earlier than the draft and OpenLDAP do.
testListViews(['-sn'], BY_OFFSET, site);

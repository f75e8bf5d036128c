import { once } from 'node:events';
import { connect } from 'node:net';
import { readEntryAt, searchEntries } from '../src/ldap/channel.ts';
import { attribute, textsOf } from '../src/ldap/entry.ts';
import type { Filter } from '../src/ldap/filter/filter.ts';
import { LdapError } from '../src/ldap/result.ts';
import { pagedResults, pageOf } from '../src/ldap/wire/controls.ts';
import {
  encodeSearchRequest,
  encodeSimpleBind,
  encodeWriteRequest,
  type Modification,
  type SearchRequest,
  type WriteRequest,
} from '../src/ldap/wire/requests.ts';
import { decodeResult } from '../src/ldap/wire/responses.ts';
import { Connection } from '../src/upstream/connection.ts';
import type { Credentials } from '../test/support/directory.ts';

const PATIENCE = 600_000;

/** A client light enough that its own cost does not hide the difference between two servers. */
export class Client extends Connection {
  static async open(url: string, as: Credentials) {
    const { hostname, port } = new URL(url);
    const socket = connect({ host: hostname, port: Number(port), noDelay: true });
    await once(socket, 'connect');
    const client = new Client(socket, url, PATIENCE);
    await client.#succeed(encodeSimpleBind(as.dn, as.password)).catch((error) => {
      client.close();
      throw error;
    });
    return client;
  }

  write(request: WriteRequest) {
    return this.#succeed(encodeWriteRequest(request));
  }

  modify(dn: string, operation: Modification['operation'], type: string, value: string) {
    return this.write({ type: 'modify', dn, modifications: [{ operation, attribute: attribute(type, value) }] });
  }

  async read(dn: string, type = 'memberOf') {
    const entry = await readEntryAt(this, dn, [type]);
    if (!entry) throw new Error(`${dn} is missing`);
    return textsOf(entry, type);
  }

  async dnsOf(baseObject: string, filter: Filter) {
    const { entries, result } = await searchEntries(this, { baseObject, scope: 'sub', filter, attributes: ['1.1'] });
    if (result.code !== 0) throw LdapError.from(result);
    return entries.map(({ dn }) => dn);
  }

  /** Runs a search to its end, in pages if given their size, and counts the entries without decoding them. */
  async count(request: SearchRequest, pageSize?: number) {
    let entries = 0;
    let cookie: Buffer | undefined;
    do {
      const controls = pageSize ? [pagedResults(pageSize, cookie)] : [];
      const done = await this.request(encodeSearchRequest(request), controls, () => entries++);
      if (decodeResult(done).code !== 0) throw LdapError.from(decodeResult(done));
      cookie = pageOf(done.controls)?.cookie;
    } while (cookie?.length);
    return entries;
  }

  async #succeed(operation: Buffer) {
    const result = decodeResult(await this.request(operation));
    if (result.code !== 0) throw LdapError.from(result);
  }
}

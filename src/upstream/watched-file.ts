import { readFileSync, statSync } from 'node:fs';
import { messageOf } from '../ldap/result.ts';
import { decodeText } from '../ldap/text.ts';
import { ClientMessage, upstreamError } from './failure.ts';

/** Gives the parsed text of a file, read again whenever it has changed, so that a rotated secret needs no restart. */
export function watchedFile<T>(setting: string, path: string, parse: (text: string) => T): () => T {
  let known: { version: string; value: T } | undefined;
  return () => {
    try {
      const { ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true });
      const version = `${ino} ${size} ${mtimeNs} ${ctimeNs}`;
      if (known?.version !== version) known = { version, value: parse(decodeText(readFileSync(path))) };
      return known.value;
    } catch (error) {
      throw upstreamError(`cannot use ${setting} ${path}: ${messageOf(error)}`, ClientMessage.credentials);
    }
  };
}

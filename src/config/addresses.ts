import { expected, type Field, readFlag, scalar } from './fields.ts';

export interface HostAndPort {
  readonly host: string;
  readonly port: number;
}

/** `ldap://host:port` or `ldaps://host:port`, in that spelling. The messages leave out the text, which may hold a password. */
export function serverUrl(use: 'listen' | 'connect'): Field<string> {
  return scalar((value) => {
    const text = use === 'listen' ? value.trim().replace(/:\/\/(?=[:/]|$)/, '://0.0.0.0') : value.trim();
    if (use === 'connect' && /^ldapi:\/\//i.test(text)) return socketUrl(text);
    if (!/^ldaps?:\/\//i.test(text)) throw new Error('must start with ldap:// or ldaps://');
    if (text.includes('@'))
      throw new Error('must not hold a name or password; use upstream.bind-dn and upstream.password');
    if (/[\s,]/.test(text) && text.lastIndexOf('://') > 5) throw new Error('holds several URLs; write them as a list');
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (!url?.hostname || (use === 'connect' && url.port === '0')) {
      throw new Error('must be like ldap://host:389, with a port up to 65535 and an IPv6 address in [ ]');
    }
    if (url.pathname.length > 1 || url.search || url.hash) throw new Error('must end after the host and port');
    return `${url.protocol}//${url.host}`;
  });
}

/** `ldapi://` and the socket's path, percent-encoded as OpenLDAP's tools write it. */
function socketUrl(text: string): string {
  const encoded = text.slice('ldapi://'.length).replace(/\/$/, '');
  if (encoded === '') return 'ldapi://';
  const path = encoded.replace(/(%[\da-f]{2})+/gi, (bytes) => Buffer.from(bytes.replaceAll('%', ''), 'hex').toString());
  if (!path.startsWith('/'))
    throw new Error("must give the socket's absolute path, like ldapi://%2Frun%2Fslapd%2Fldapi");
  return `ldapi://${encodeURIComponent(path)}`;
}

export function adminAddress(): Field<HostAndPort | undefined, string | number | false> {
  return scalar(
    (value) => {
      const text = value.trim();
      if (text !== '0' && (readFlag(text) === false || /^none$/i.test(text))) return undefined;
      const [, ipv6, name, port] = /^(?:http:\/\/)?(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d+)\/?$/i.exec(text) ?? [];
      if (port === undefined || Number(port) > 65535) expected('host:port, such as 127.0.0.1:9389, or off', value);
      return { host: ipv6 ?? (name === '' ? '0.0.0.0' : (name ?? '127.0.0.1')), port: Number(port) };
    },
    { anyOf: [{ type: 'string' }, { type: 'integer' }, { const: false }] },
  );
}
